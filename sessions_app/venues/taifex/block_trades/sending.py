"""Writes B01/BA1, B11/BB1, B21 and B31, with their cancels and queries."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, Literal

from django.db.models import QuerySet
from django.utils import timezone

from console.access import Actor
from console.errors import Conflict, Invalid, NotFound, Refusal
from console.models import AuditEntry
from protocols.records import ENCODING, Field, Layout, RecordError, Values
from protocols.text import Text
from sessions_app.interfaces.tickets import Ticket
from sessions_app.models import BlockTrade, Line, LineState, OrderNumberScope, Request
from sessions_app.models.requests import PENDING
from sessions_app.orders import changing, intake, numbers, queue
from sessions_app.orders.intake import Receipt
from sessions_app.venues.taifex.block_trades import terms
from sessions_app.venues.taifex.block_trades.replies import (
    CANCEL,
    CONFIRMATION,
    DECLARATION,
    NEW,
    ORDERS,
    QUERY,
)
from sessions_app.venues.taifex.market.file_requests import layout_for, r13, require_taifex
from sessions_app.venues.taifex.reference.products import refusing_unfit
from sessions_app.venues.taifex.settings import TaifexSettings
from sessions_app.venues.taifex.tickets import BlockTicket

CODES = (*ORDERS, DECLARATION)
ON_ANY_SYSTEM = ("B01", "BA1")
BlockAction = Literal["cancel", "query", "cancel-confirmation"]


def get(trade_id: int) -> BlockTrade:
    if trade := BlockTrade.objects.select_related("line", "number_scope").filter(pk=trade_id).first():
        return trade
    raise NotFound(Text("There is no block trade %(id)s.", id=trade_id))


def submit(line: Line, ticket: BlockTicket, actor: Actor) -> Receipt:
    if ticket.code not in CODES:
        raise Invalid(Text("code: choose one of %(choices)s.", choices=", ".join(CODES)))

    def draft(line: Line) -> Request:
        require_taifex(line)
        if ticket.code not in ON_ANY_SYSTEM and not TaifexSettings.of(line).system.is_futures:
            raise Invalid(Text("%(code)s goes by a futures line, whatever its products.", code=ticket.code))
        scope = intake.admit(line, Request.Kind.BLOCK, adds_risk=True, broker=ticket.broker)
        trade = BlockTrade.objects.create(
            line=line, number_scope=scope, code=ticket.code, number=numbers.choose(line, scope)
        )
        return _new(line, scope, trade, ticket.code, ticket.fields)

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
            line,
            intake.admit(line, Request.Kind.BLOCK, adds_risk=True, broker=ticket.broker),
            trade,
            CONFIRMATION,
            ticket.fields,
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
        if not (is_possible and trade.number and trade.number_scope.ends_at > timezone.now()):
            raise Conflict(Text("That cannot be done to this block trade."))
        layout = layout_for(line, code).layout
        try:
            values = layout.read(earlier.body["data"].encode(ENCODING))[0] if earlier else _blanks(layout)
        except RecordError as error:
            raise Conflict(error.text) from None
        intake.admit(line, Request.Kind.BLOCK, adds_risk=False)
        scope = earlier.number_scope if earlier else trade.number_scope
        return _request(line, scope, trade, code, QUERY if is_query else CANCEL, values)

    return intake.submit(trade.line, ticket, actor, f"block.{action} {trade.pk}", draft)


def _written(trade: BlockTrade, code: str) -> QuerySet[Request]:
    return trade.requests.filter(adds_risk=True, body__code=code).exclude(state=Request.State.WITHDRAWN)


def _blanks(layout: Layout) -> Values:
    return {each.name: "" if each.is_text else 0 for each in layout.fields if isinstance(each, Field)}


def _new(
    line: Line, scope: OrderNumberScope, trade: BlockTrade, code: str, given: Mapping[str, Any]
) -> Request:
    with refusing_unfit():
        values = terms.checked(line, layout_for(line, code).layout, given, scope.broker)
        request = _request(line, scope, trade, code, NEW, values)
    # A confirmation may name no product, but our own declaration did.
    earlier = trade.requests.values_list("subjects", flat=True)
    symbols = sorted({each["symbol"] for subjects in earlier for each in subjects or () if each["symbol"]})
    request.subjects = [*terms.subjects(values), *({"account": None, "symbol": each} for each in symbols)]
    return request


def _request(
    line: Line, scope: OrderNumberScope, trade: BlockTrade, code: str, exec_type: str, values: Values
) -> Request:
    heading = {"code": code, "ExecType": exec_type}
    ours = {**heading, "number": trade.number, "fcm_id": scope.member, "cm_id": TaifexSettings.of(line).cm_id}
    site = layout_for(line, code)
    try:
        data = site.layout.write(values | ours).decode(ENCODING)
    except RecordError as error:
        raise Invalid(error.text) from None
    details = {"block_trade": trade, "order_no": trade.number, "adds_risk": exec_type == NEW}
    request = r13(line, scope, data, kind=Request.Kind.BLOCK, loopback_only=not site.is_trusted, **details)
    request.body |= heading  # not sent; kept so that nothing need read them back out of the data
    return request


def query_block_trades() -> None:
    """Once for each logon, since a line sends only one R13 in ten seconds."""
    in_doubt = Request.objects.filter(
        state=Request.State.IN_DOUBT, kind=Request.Kind.BLOCK, line__status__state=LineState.LIVE
    )
    for trade in BlockTrade.objects.filter(pk__in=in_doubt.values("block_trade")).select_related(
        "line__status"
    ):
        queries = trade.requests.filter(body__ExecType=QUERY, created_at__gte=trade.line.status.since)
        if not trade.is_finished and not queries.exists():
            with suppress(Refusal):
                act(trade, "query", Ticket(), changing.TWLINK)
