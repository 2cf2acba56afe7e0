from collections import ChainMap
from datetime import date, datetime
from typing import Annotated, Any

from django.db.models import Choices
from django.http import HttpRequest
from django.utils.translation import gettext
from ninja import Body, Query, Router, Schema, Status
from pydantic import WithJsonSchema

from console.access import Actor, Permission, actor_of
from console.api import Page, Paging, TokenAuth, paginate
from console.errors import NotFound
from protocols.orders import Action
from protocols.text import Text
from sessions_app.api import access
from sessions_app.api.access import may_trade as may_trade
from sessions_app.api.access import may_view
from sessions_app.interfaces.tickets import ChangeTerms, OrderTerms, Ticket
from sessions_app.lines import board
from sessions_app.models import Fill, Order, OrderState, Reply, Request
from sessions_app.orders import changing, listing, ownership, placing, pools, queue, settling, tickets, trail
from sessions_app.orders.submissions import Receipt, Submission

router = Router(tags=["orders"], auth=may_view)
may_operate = TokenAuth(Permission.OPERATE)


def spelled_out(choices: type[Choices]) -> WithJsonSchema:
    """List the values in place. OpenAPI names an enum by its class, and many are called State."""
    return WithJsonSchema({"type": "string", "enum": choices.values})


class FillOut(Schema):
    quantity: int
    # One for each leg.
    prices: list[str]


class TradeOut(FillOut):
    at: datetime
    trade_no: str
    # Set if the exchange has taken the trade back.
    voided_at: datetime | None


class OrderOut(Schema):
    id: int
    client_id: str | None
    line: str
    trading_session: date
    order_no: str
    symbol: str
    side: str
    is_quote: bool
    # The code of its branch.
    broker: str | None = None
    # Its trading session, at a venue that has several kinds.
    business: str | None
    # Null while its product is not loaded, since the wire's price cannot then be scaled.
    price: str | None
    quantity: int
    account: str
    # The token (as token:NAME) or the user that placed it. Null for an order that came some other way.
    sender: str | None = None
    state: OrderState
    filled: int
    leaves: int
    status_code: int
    reason: str
    fills: list[FillOut]
    created_at: datetime


class RequestOut(Schema):
    id: int
    client_id: str | None
    line: str
    kind: Request.Kind
    order_id: int | None
    order_no: str
    state: Annotated[Request.State, spelled_out(Request.State)]
    status_code: int | None
    reason: str
    # The text of the notice that answered it.
    answer: str | None
    # The line that sent it and, where the venue answers each request in turn, that answer.
    sent_by: str | None
    reply_hex: str | None
    created_at: datetime
    sent_at: datetime | None


class StepOut(Schema):
    at: datetime
    line: str
    file: str | None
    type: str
    request: RequestOut | None
    fields: dict[str, Any]


def or_repeated(schema: type[Schema]) -> dict[int, type[Schema]]:
    """201 for a new request, and 200 for one whose client_id has been seen."""
    return {201: schema, 200: schema}


def present_fill(order: Order, fill: Fill) -> dict[str, Any]:
    prices = [] if order.decimals is None else [str(price) for price in order.prices_of(fill)]
    return {"quantity": fill.quantity, "prices": prices}


def present(order: Order) -> dict[str, Any]:
    """Return exactly the fields of `OrderOut`, since the gateway sends them as they are."""
    fills = [] if order.state == OrderState.QUEUED else order.counted_fills
    return {
        "id": order.pk,
        "client_id": order.client_id or None,
        "line": order.line.name,
        "trading_session": order.number_scope.trading_session,
        "order_no": order.order_no,
        "symbol": order.symbol,
        "side": order.side_name,
        "is_quote": order.is_quote,
        "broker": order.number_scope.broker or None,
        "business": order.business or None,
        "price": None if order.decimals is None else str(order.shown_price),
        "quantity": order.quantity,
        "account": order.shown_account,
        "sender": order.sender or None,
        "state": order.state,
        "filled": order.filled,
        "leaves": order.leaves,
        "status_code": order.status,
        "reason": order.reason.render(gettext),
        "fills": [present_fill(order, fill) for fill in fills],
        "created_at": order.created_at,
    }


def present_request(request: Request) -> dict[str, Any]:
    notice = request.notices.first() if request.kind in queue.SPACED else None
    reply = Reply.objects.filter(request=request).first() if request.carrier_id else None
    # A caller's own message is done once it is answered, whatever the answer says.
    is_message = request.asked.get("purpose") == "message.pass"
    is_answered = is_message and reply and reply.is_folded
    if not reply and request.business and request.state == Request.State.DONE and request.status is not None:
        reply = Reply.objects.filter(request__about=request).order_by("id").last()  # fetched after a break
    return {
        **vars(request),
        "kind": Request.Kind.MESSAGE if is_message else request.kind,
        "state": Request.State.DONE if is_answered else request.state,
        "client_id": request.client_id or None,
        "line": request.line.name,
        "status_code": request.status,
        "reason": request.reason.render(gettext),
        "answer": notice.text if notice else None,
        "sent_by": request.carrier.name if request.carrier else None,
        "reply_hex": request.line.venue.body_of(reply.frame).hex() if reply else None,
    }


def receipt_of(receipt: Receipt, result: Any = None) -> Any:
    return Status(201 if receipt.is_new else 200, result or present_request(receipt.request))


def _body_for_any_venue(kind: type[Ticket], title: str, *, required: bool) -> dict[str, Any]:
    """Describe for OpenAPI a body that has every venue's terms."""
    schemas = [each.model_json_schema() for each in tickets.counterparts(kind)]
    schema = {
        "title": title,
        "properties": dict(ChainMap(*(each["properties"] for each in schemas))),
        "additionalProperties": False,
    }
    if needed := set.intersection(*(set(each.get("required", ())) for each in schemas)):
        schema["required"] = sorted(needed)
    return {"requestBody": {"required": required, "content": {"application/json": {"schema": schema}}}}


_NEW_BODY = _body_for_any_venue(OrderTerms, "OrderTicket", required=True)
_CHANGE_BODY = _body_for_any_venue(ChangeTerms, "ChangeTicket", required=False)


def submission_for(actor: Actor, body: dict[str, Any], *, line: str = "", pool: str = "") -> Submission:
    """Read a new order for the named line or pool. A pool needs the use of all its lines."""
    if not pool:
        actor.require_line(line)
        return placing.submission_for([board.line_named(line)], body, actor)
    found, lines = pools.for_orders(actor, pool)
    return placing.submission_for(lines, body, actor, found)


# `gateway` answers nearly all calls of these two.
@router.post("/lines/{name}/orders", response=or_repeated(OrderOut), auth=may_trade, openapi_extra=_NEW_BODY)
def place_order(request: HttpRequest, name: str, body: Body[dict[str, Any]]) -> Any:
    receipt = placing.place_one(submission_for(actor_of(request), body, line=name))
    return receipt_of(receipt, present(receipt.order))


@router.post("/pools/{name}/orders", response=or_repeated(OrderOut), auth=may_trade, openapi_extra=_NEW_BODY)
def place_pool_order(request: HttpRequest, name: str, body: Body[dict[str, Any]]) -> Any:
    receipt = placing.place_one(submission_for(actor_of(request), body, pool=name))
    return receipt_of(receipt, present(receipt.order))


@router.get("/orders", response=Page[OrderOut])
def list_orders(
    request: HttpRequest, filters: Query[listing.Filters], paging: Query[Paging]
) -> dict[str, Any]:
    if filters.line:
        actor_of(request).require_line(filters.line)
    return paginate(request, access.own(request, listing.orders(filters)).order_by("id"), paging, present)


@router.get("/orders/{int:id}", response=OrderOut)
def get_order(request: HttpRequest, id: int) -> dict[str, Any]:
    return present(access.order(request, id))


@router.get("/orders/{int:id}/fills", response=Page[TradeOut])
def list_fills(request: HttpRequest, id: int, paging: Query[Paging]) -> dict[str, Any]:
    order = access.order(request, id)
    return paginate(
        request, order.fill_set.all(), paging, lambda fill: vars(fill) | present_fill(order, fill)
    )


@router.post("/orders/{int:id}/settle", response=OrderOut, auth=may_operate)
def settle_order(request: HttpRequest, id: int, body: settling.Settlement) -> dict[str, Any]:
    settling.settle(access.order(request, id), body, actor_of(request))
    return present(changing.get(id))


@router.get("/orders/{int:id}/trail", response=Page[StepOut])
def get_trail(request: HttpRequest, id: int, paging: Query[Paging]) -> dict[str, Any]:
    return paginate(request, trail.of(access.order(request, id)), paging, _present_step)


def _present_step(step: trail.Step) -> dict[str, Any]:
    where = {"at": step.at, "line": step.line.name, "file": step.file_name or None}
    if step.report:
        return {**where, "type": step.report[0].type, "request": None, "fields": step.report[1].fields}
    if step.event:
        fields = {"type": step.event.type, "reason": step.event.reason.render(gettext)}
        return {**where, "type": "event", "request": None, "fields": fields}
    assert step.request is not None
    return {
        **where,
        "type": step.request.message,
        "request": present_request(step.request),
        "fields": step.request.body,
    }


@router.post(
    "/orders/{int:id}/{action}",
    response=or_repeated(RequestOut),
    auth=access.may_change,
    openapi_extra=_CHANGE_BODY,
)
def change_order(
    request: HttpRequest, id: int, action: changing.ChangeName, body: Body[dict[str, Any] | None] = None
) -> Any:
    return receipt_of(change_for(actor_of(request), id, action, body or {}))


def change_for(actor: Actor, order_id: int, action: str, body: dict[str, Any]) -> Receipt:
    order = access.order_for(actor, order_id)
    ticket = tickets.read(changing.rules_for(order).change_ticket, body)
    if ticket.line:
        actor.require_line(ticket.line)
    elif not changing.can_carry(order.line, order):
        actor.require_every_line()  # it was only seen on this line, and twlink would choose another
    return changing.change(order, Action(action), ticket, actor)


@router.get("/requests/{int:id}", response=RequestOut)
def get_request(request: HttpRequest, id: int) -> dict[str, Any]:
    if found := Request.objects.filter(pk=id).first():
        access.require(request, found.order.line if found.order else found.line)
        access.require_account(actor := actor_of(request), ownership.has_request(actor, found))
        return present_request(found)
    raise NotFound(Text("There is no request %(id)s.", id=id))
