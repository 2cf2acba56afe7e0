"""Asking market makers for a quote (R07)."""

from console.access import Actor
from console.errors import Invalid
from protocols.taifex import symbols
from protocols.text import Text
from sessions_app.models import Line, Request
from sessions_app.orders import intake, numbers
from sessions_app.orders.intake import Receipt
from sessions_app.venues.taifex.orders import TaifexOrderRules
from sessions_app.venues.taifex.tickets import QuoteRequestTicket


def request_quote(line: Line, ticket: QuoteRequestTicket, actor: Actor) -> Receipt:
    def draft(line: Line) -> Request:
        if not isinstance(rules := intake.rules_of(line), TaifexOrderRules):
            raise Invalid(Text("%(symbol)s takes no quotes.", symbol=line.name))
        kind = Request.Kind.QUOTE_REQUEST
        scope = intake.admit(line, kind, adds_risk=True, broker=ticket.broker)
        order_no = numbers.choose(line, scope, ticket.order_no)
        message, body = rules.quote_request(line, ticket, order_no)
        place = {"line": line, "number_scope": scope, "order_no": order_no}
        subjects = [{"symbol": symbols.spell(ticket.symbol)}]
        return Request(**place, kind=kind, message=message, body=body, subjects=subjects, adds_risk=True)

    return intake.submit(line, ticket, actor, "quote.request", draft)
