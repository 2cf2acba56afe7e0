"""Auctions, lending and tenders. A caller gives the body, which is checked where a manual has its layout."""

from console.access import Actor
from console.account_lists import spell
from console.errors import Conflict, Forbidden, Invalid
from protocols.records import ENCODING
from protocols.text import Text
from protocols.twse import bids, codec
from protocols.twse.framing import MAX_BODY
from protocols.twse.layouts import CONTROL_SIZE
from sessions_app.models import Line, Request
from sessions_app.orders import intake
from sessions_app.orders.intake import Receipt
from sessions_app.venues.stock import bid_orders, sockets
from sessions_app.venues.stock.orders import business_for
from sessions_app.venues.stock.tickets import MessageTicket


def pass_through(line: Line, ticket: MessageTicket, actor: Actor) -> Receipt:
    def draft(line: Line) -> Request:
        business = business_for(line, ticket.business) if line.protocol in sockets.PROTOCOLS else None
        if not (business and business.is_pass_through):
            raise Conflict(Text("Only an auction, lending or tender socket passes messages through."))
        body = _body(ticket)
        if bid_format := bids.format_of(sockets.market_of(line), business):
            if ticket.message_type == codec.REQUEST:
                request = bid_orders.draft(
                    line, business, bid_format, ticket.function_code, body, ticket.client_id, actor.name
                )
                _require_account(actor, request.number_scope.broker, int(request.body["IVACNO"]))
                return request
            if (
                ticket.function_code
                or body
                or ticket.message_type not in (business.keep_alive, business.last_reply_query)
            ):
                raise Invalid(
                    Text("message_type is 0, or else 2 or 4 with function_code 0 and an empty body.")
                )
        if actor.is_token:
            actor.require_every_account()  # the reply may be about anyone's bid
        subsystem = business.subsystem(sockets.market_of(line))
        codes = {"FUNCTION-CODE": ticket.function_code, "MESSAGE-TYPE": ticket.message_type}
        return Request(
            line=line,
            number_scope=intake.admit(line, Request.Kind.MESSAGE, adds_risk=not bid_format),
            kind=Request.Kind.MESSAGE,
            business=business.name,
            message=f"{subsystem}/{ticket.function_code:02}/{ticket.message_type:02}",
            body={**codes, "hex": body.hex()},
            # With no layout, a cancel cannot be told from an order.
            adds_risk=not bid_format,
        )

    return intake.submit(line, ticket, actor, "message.pass", draft)


def _require_account(actor: Actor, broker: str, number: int) -> None:
    """A token sees only its accounts' bids, so it cannot cancel or query another's either."""
    if actor.is_token and not actor.may_use_account(broker, number):
        account = spell(broker, number)
        raise Forbidden(Text("%(name)s may not use account %(account)s.", name=actor.name, account=account))


def _body(ticket: MessageTicket) -> bytes:
    if (ticket.body is None) == (ticket.hex is None):
        raise Invalid(Text("Give body or hex, and not both."))
    body = bytes.fromhex(ticket.hex) if ticket.hex is not None else as_cp950(ticket.body or "")
    if len(body) > (most := MAX_BODY - CONTROL_SIZE):
        raise Invalid(Text("The text is over %(most)s bytes.", most=most))
    return body


def as_cp950(text: str) -> bytes:
    try:
        return text.encode(ENCODING)
    except UnicodeEncodeError as error:
        raise Invalid(Text("CP950 has no %(character)s.", character=ascii(text[error.start]))) from None
