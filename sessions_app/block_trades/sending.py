"""Writes B01/BA1, B11/BB1, B21 and B31, with their cancels and queries."""

from collections.abc import Mapping
from typing import Any, Literal

from django.db.models import QuerySet
from django.utils import timezone

from console.access import Actor
from console.errors import Conflict, Invalid, NotFound
from console.models import AuditEntry
from protocols.records import ENCODING, Field, Layout, RecordError, Values
from protocols.taifex.systems import SystemType
from protocols.text import Text
from sessions_app.block_trades import terms
from sessions_app.block_trades.replies import CANCEL, CONFIRMATION, DECLARATION, NEW, ORDERS, QUERY
from sessions_app.market.file_requests import layout_for, r13, require_taifex
from sessions_app.models import BlockTrade, Book, Line, Request
from sessions_app.models.orders import PENDING
from sessions_app.orders import intake, numbers, queue
from sessions_app.orders.intake import Receipt
from sessions_app.orders.tickets import BlockTicket, Ticket
from sessions_app.venues.taifex_orders import refusing_unfit

CODES = (*ORDERS, DECLARATION)
ON_ANY_SYSTEM = ("B01", "BA1")
BlockAction = Literal["cancel", "query", "cancel-confirmation"]


def get(trade_id: int) -> BlockTrade:
    if trade := BlockTrade.objects.select_related("line", "book").filter(pk=trade_id).first():
        return trade
    raise NotFound(Text("There is no block trade %(id)s.", id=trade_id))


def submit(line: Line, ticket: BlockTicket, actor: Actor) -> Receipt:
    if ticket.code not in CODES:
        raise Invalid(Text("code: choose one of %(choices)s.", choices=", ".join(CODES)))

    def draft(line: Line) -> Request:
        require_taifex(line)
        if ticket.code not in ON_ANY_SYSTEM and not SystemType(line.system_type).is_futures:
            raise Invalid(Text("%(code)s goes by a futures line, whatever its products.", code=ticket.code))
        book = intake.admit(line, Request.Kind.BLOCK, adds_risk=True)
        trade = BlockTrade.objects.create(
            line=line, book=book, code=ticket.code, number=numbers.choose(line, book)
        )
        return _new(line, book, trade, ticket.code, ticket.fields)

    return intake.submit(line, ticket, actor, "block.new", draft)


def confirm(trade: BlockTrade, ticket: BlockTicket, actor: Actor) -> Receipt:
    def draft(line: Line) -> Request:
        trade.refresh_from_db()
        if trade.state != BlockTrade.State.AWAITING or not trade.seconds_left:
            raise Conflict(
                Text("This trade is not waiting for our confirmation, or its ten minutes are over.")
            )
        if not trade.number:
            raise Conflict(Text("Its B22 did not fit the block-reply layout, so its number is not known."))
        if _written(trade, CONFIRMATION).filter(state__in=PENDING).exists():
            raise Conflict(Text("A confirmation is already on its way."))
        return _new(
            line, intake.admit(line, Request.Kind.BLOCK, adds_risk=True), trade, CONFIRMATION, ticket.fields
        )

    return intake.submit(trade.line, ticket, actor, f"block.confirm {trade.pk}", draft)


def act(trade: BlockTrade, action: BlockAction, ticket: Ticket, actor: Actor) -> Receipt:
    """Sends the trade's last message of the kind again, with another ExecType."""
    code, is_query = CONFIRMATION if action == "cancel-confirmation" else trade.code, action == "query"

    def draft(line: Line) -> Request:
        earlier = _written(trade, code).last()
        reason = Text("Withdrawn by %(name)s before it was sent.", name=actor.name)
        if earlier and not is_query and queue.withdraw(trade.requests.filter(pk=earlier.pk), reason):
            AuditEntry.record(actor.name, "block.withdraw", line.name, order_no=trade.number)
            return Request.objects.get(pk=earlier.pk)
        is_possible = is_query or (earlier and not trade.is_finished)
        if not (is_possible and trade.number and trade.book.ends_at > timezone.now()):
            raise Conflict(Text("That cannot be done to this block trade."))
        layout = layout_for(line, code).layout
        try:
            values = layout.read(earlier.body["data"].encode(ENCODING))[0] if earlier else _blanks(layout)
        except RecordError as error:
            raise Conflict(error.text) from None
        book = intake.admit(line, Request.Kind.BLOCK, adds_risk=False)
        return _request(line, book, trade, code, QUERY if is_query else CANCEL, values)

    return intake.submit(trade.line, ticket, actor, f"block.{action} {trade.pk}", draft)


def _written(trade: BlockTrade, code: str) -> QuerySet[Request]:
    return trade.requests.filter(adds_risk=True, body__code=code).exclude(state=Request.State.WITHDRAWN)


def _blanks(layout: Layout) -> Values:
    return {each.name: "" if each.is_text else 0 for each in layout.fields if isinstance(each, Field)}


def _new(line: Line, book: Book, trade: BlockTrade, code: str, given: Mapping[str, Any]) -> Request:
    with refusing_unfit():
        return _request(
            line, book, trade, code, NEW, terms.checked(line, layout_for(line, code).layout, given)
        )


def _request(line: Line, book: Book, trade: BlockTrade, code: str, exec_type: str, values: Values) -> Request:
    heading = {"code": code, "ExecType": exec_type}
    ours = {**heading, "number": trade.number, "fcm_id": line.fcm_id, "cm_id": line.cm_id}
    site = layout_for(line, code)
    try:
        data = site.layout.write(values | ours).decode(ENCODING)
    except RecordError as error:
        raise Invalid(error.text) from None
    details = {"block_trade": trade, "order_no": trade.number, "adds_risk": exec_type == NEW}
    request = r13(line, book, data, kind=Request.Kind.BLOCK, loopback_only=not site.is_trusted, **details)
    request.body |= heading  # not sent; kept so that nothing need read them back out of the data
    return request
