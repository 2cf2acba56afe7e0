from datetime import date, datetime
from typing import Any

from django.http import HttpRequest
from django.utils.translation import gettext
from ninja import Query, Router, Schema, Status

from console.access import actor_of
from console.api import Page, Paging, paginate
from console.errors import NotFound
from protocols.orders import Action
from protocols.text import Text
from protocols.twse import framing
from sessions_app.api import reach
from sessions_app.api.reach import may_trade as may_trade
from sessions_app.api.reach import may_view
from sessions_app.blotter import pairs
from sessions_app.models import Order, OrderState, Reply, Request
from sessions_app.models.orders import Fill
from sessions_app.orders import changing, listing, placing, trail
from sessions_app.orders.intake import Receipt
from sessions_app.orders.tickets import (
    ChangeTicket,
    MessageTicket,
    OrderTicket,
    QuoteRequestTicket,
    QuoteTicket,
)
from sessions_app.stocks import passing

router = Router(tags=["orders"], auth=may_view)


class FillOut(Schema):
    quantity: int
    # One for each leg.
    prices: list[str]


class OrderOut(Schema):
    id: int
    client_id: str | None
    line: str
    trading_session: date
    order_no: str
    symbol: str
    side: str
    is_quote: bool
    # Of a stock order.
    business: str | None
    # Null while its product is not loaded, since the wire's price cannot then be scaled.
    price: str | None
    quantity: int
    account: str
    state: OrderState
    filled: int
    leaves: int
    status_code: int
    reason: str
    fills: list[FillOut]
    created_at: datetime


class QuoteOut(Schema):
    bid: OrderOut
    offer: OrderOut


class RequestOut(Schema):
    id: int
    client_id: str | None
    line: str
    kind: Request.Kind
    order_id: int | None
    order_no: str
    state: Request.State
    status_code: int | None
    reason: str
    # The data of the R14 that answered it.
    answer: str | None
    # At TWSE and TPEx: the socket that sent it, and the reply, control header included.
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


class MismatchOut(FillOut):
    order_id: int
    order_no: str
    seen_on: str
    missing_from: str


def or_repeated(schema: type[Schema]) -> dict[int, type[Schema]]:
    """201 for a new request, and 200 for one whose client_id has been seen."""
    return {201: schema, 200: schema}


def present_fill(order: Order, fill: Fill) -> dict[str, Any]:
    prices = [] if order.decimals is None else [str(price) for price in order.prices_of(fill)]
    return {"quantity": fill.quantity, "prices": prices}


def present(order: Order) -> dict[str, Any]:
    return {
        **vars(order),
        "client_id": order.client_id or None,
        "line": order.line.name,
        "trading_session": order.book.trading_session,
        "side": order.side_name,
        "business": order.business or None,
        "price": None if order.decimals is None else str(order.shown_price),
        "account": order.shown_account,
        "status_code": order.status,
        "reason": order.reason.render(gettext),
        "fills": [present_fill(order, fill) for fill in order.distinct_fills],
    }


def present_request(request: Request) -> dict[str, Any]:
    notice = request.notices.first() if request.message == "R13" else None
    reply = Reply.objects.filter(request=request).first() if request.carrier_id else None
    return {
        **vars(request),
        "client_id": request.client_id or None,
        "line": request.line.name,
        "status_code": request.status,
        "reason": request.reason.render(gettext),
        "answer": notice.text if notice else None,
        "sent_by": request.carrier.name if request.carrier else None,
        "reply_hex": framing.body_of(reply.frame).hex() if reply else None,
    }


def receipt_of(receipt: Receipt, result: Any = None) -> Any:
    return Status(201 if receipt.is_new else 200, result or present_request(receipt.request))


@router.post("/lines/{name}/orders", response=or_repeated(OrderOut), auth=may_trade)
def place_order(request: HttpRequest, name: str, body: OrderTicket) -> Any:
    receipt = placing.place(reach.line(request, name), body, actor_of(request))
    return receipt_of(receipt, present(receipt.order))


@router.post("/lines/{name}/quotes", response=or_repeated(QuoteOut), auth=may_trade)
def place_quote(request: HttpRequest, name: str, body: QuoteTicket) -> Any:
    receipt = placing.place(reach.line(request, name), body, actor_of(request))
    bid, offer = receipt.order.sides.order_by("side")
    return receipt_of(receipt, {"bid": present(bid), "offer": present(offer)})


@router.post("/lines/{name}/quote-requests", response=or_repeated(RequestOut), auth=may_trade)
def request_quote(request: HttpRequest, name: str, body: QuoteRequestTicket) -> Any:
    return receipt_of(placing.request_quote(reach.line(request, name), body, actor_of(request)))


@router.post("/lines/{name}/messages", response=or_repeated(RequestOut), auth=may_trade)
def pass_message(request: HttpRequest, name: str, body: MessageTicket) -> Any:
    return receipt_of(passing.pass_through(reach.line(request, name), body, actor_of(request)))


@router.get("/orders", response=Page[OrderOut])
def list_orders(
    request: HttpRequest, filters: Query[listing.Filters], paging: Query[Paging]
) -> dict[str, Any]:
    if filters.line:
        actor_of(request).require_line(filters.line)
    return paginate(request, reach.own(request, listing.orders(filters)).order_by("id"), paging, present)


@router.get("/orders/{int:id}", response=OrderOut)
def get_order(request: HttpRequest, id: int) -> dict[str, Any]:
    return present(reach.order(request, id))


@router.get("/orders/{int:id}/trail", response=Page[StepOut])
def get_trail(request: HttpRequest, id: int, paging: Query[Paging]) -> dict[str, Any]:
    return paginate(request, trail.of(reach.order(request, id)), paging, _present_step)


def _present_step(step: trail.Step) -> dict[str, Any]:
    where = {"at": step.at, "line": step.line.name, "file": step.file_name or None}
    if step.report:
        return {**where, "type": step.report[0].type, "request": None, "fields": step.report[1].fields}
    assert step.request is not None
    return {
        **where,
        "type": step.request.message,
        "request": present_request(step.request),
        "fields": step.request.body,
    }


@router.post("/orders/{int:id}/{action}", response=or_repeated(RequestOut), auth=may_trade)
def change_order(
    request: HttpRequest, id: int, action: changing.ChangeName, body: ChangeTicket | None = None
) -> Any:
    order, ticket, actor = reach.order(request, id), body or ChangeTicket(), actor_of(request)
    if ticket.line:
        actor.require_line(ticket.line)
    elif not changing.can_carry(order.line, order):
        actor.require_every_line()  # it was only seen on this line, and twlink would choose another
    return receipt_of(changing.change(order, Action(action), ticket, actor))


@router.get("/requests/{int:id}", response=RequestOut)
def get_request(request: HttpRequest, id: int) -> dict[str, Any]:
    if found := Request.objects.filter(pk=id).first():
        reach.require(request, found.order.line if found.order else found.line)
        return present_request(found)
    raise NotFound(Text("There is no request %(id)s.", id=id))


@router.get("/fill-mismatches", response=Page[MismatchOut])
def list_mismatches(request: HttpRequest, paging: Query[Paging]) -> dict[str, Any]:
    def present_lone(lone: pairs.LoneFill) -> dict[str, Any]:
        lines = {"seen_on": lone.seen_on.name, "missing_from": lone.missing_from.name}
        return {
            **present_fill(lone.order, lone.fill),
            **lines,
            "order_id": lone.order.pk,
            "order_no": lone.order.order_no,
        }

    actor = actor_of(request)
    most_orders = paging.offset + paging.limit + 1 if actor.lines is None else pairs.unmatched().count()
    found = [
        lone
        for lone in pairs.lone_fills(most_orders)
        if actor.lines is None or actor.may_use(lone.order.line.name)
    ]
    return paginate(request, found, paging, present_lone)
