"""New orders and quotes."""

from console.access import Actor
from console.errors import Invalid
from protocols.text import Text
from sessions_app.interfaces.tickets import AccountTerms, OrderTerms
from sessions_app.models import Line, Request
from sessions_app.orders import intake, numbers, state, tickets
from sessions_app.orders.intake import Receipt


def place(line: Line, ticket: AccountTerms, actor: Actor) -> Receipt:
    rules = intake.rules_of(line)
    if is_order := isinstance(ticket, OrderTerms):
        ticket = tickets.read(rules.ticket, ticket)
    elif not rules.takes_quotes:
        raise Invalid(Text("%(symbol)s takes no quotes.", symbol=line.name))

    def draft(line: Line) -> Request:
        scope = intake.admit(line, Request.Kind.NEW, adds_risk=True, broker=ticket.broker)
        order_no = numbers.choose(line, scope, ticket.order_no)
        (message, body), orders = rules.new(line, ticket, order_no)
        for order in orders:
            if rules.lots(order) > line.max_quantity:
                raise Invalid(
                    Text("The quantity is over this line's limit of %(most)s.", most=line.max_quantity)
                )
            order.line, order.number_scope = line, scope
            order.order_no, order.client_id = order_no, ticket.client_id
        state.create(orders)
        place = {"line": line, "number_scope": scope, "order": orders[0], "order_no": order_no}
        terms = {"business": orders[0].business, "message": message, "body": body}
        return Request(**place, **terms, kind=Request.Kind.NEW, adds_risk=True)

    return intake.submit(line, ticket, actor, "order.new" if is_order else "quote.new", draft)
