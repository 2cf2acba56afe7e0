"""New orders, quotes and quote requests."""

from console import statements
from console.access import Actor
from console.errors import Invalid
from protocols.text import Text
from sessions_app.models import Line, Request
from sessions_app.orders import intake, numbers
from sessions_app.orders.intake import Receipt
from sessions_app.orders.tickets import OrderTicket, QuoteRequestTicket, QuoteTicket


def place(line: Line, ticket: OrderTicket | QuoteTicket, actor: Actor) -> Receipt:
    def draft(line: Line) -> Request:
        book = intake.admit(line, Request.Kind.NEW, adds_risk=True)
        order_no = numbers.choose(line, book, ticket.order_no)
        (message, body), orders = intake.rules_of(line).new(line, ticket, order_no)
        for order in orders:
            if order.lots > line.max_quantity:
                raise Invalid(
                    Text("The quantity is over this line's limit of %(most)s.", most=line.max_quantity)
                )
            order.line, order.book, order.order_no, order.client_id = line, book, order_no, ticket.client_id
        statements.insert(*orders)
        place = {"line": line, "book": book, "order": orders[0], "order_no": order_no}
        return Request(
            **place,
            business=orders[0].business,
            kind=Request.Kind.NEW,
            message=message,
            body=body,
            adds_risk=True,
        )

    return intake.submit(
        line, ticket, actor, "order.new" if isinstance(ticket, OrderTicket) else "quote.new", draft
    )


def request_quote(line: Line, ticket: QuoteRequestTicket, actor: Actor) -> Receipt:
    def draft(line: Line) -> Request:
        kind = Request.Kind.QUOTE_REQUEST
        book = intake.admit(line, kind, adds_risk=True)
        order_no = numbers.choose(line, book, ticket.order_no)
        message, body = intake.rules_of(line).quote_request(line, ticket, order_no)
        return Request(
            line=line, book=book, order_no=order_no, kind=kind, message=message, body=body, adds_risk=True
        )

    return intake.submit(line, ticket, actor, "quote.request", draft)
