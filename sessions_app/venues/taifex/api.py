"""Routes for what only TAIFEX has: quotes, and fills that a drop copy disagrees on."""

from typing import Any

from django.http import HttpRequest
from ninja import Query, Router, Schema

from console.access import actor_of
from console.api import Page, Paging, paginate
from sessions_app.api import access
from sessions_app.api.access import may_trade
from sessions_app.api.orders import (
    FillOut,
    OrderOut,
    RequestOut,
    or_repeated,
    present,
    present_fill,
    receipt_of,
)
from sessions_app.orders import ownership, placing
from sessions_app.venues.taifex import drop_copies, quote_requests
from sessions_app.venues.taifex.tickets import QuoteRequestTicket, QuoteTicket

router = Router(tags=["orders"], auth=access.may_view)


class QuoteOut(Schema):
    bid: OrderOut
    offer: OrderOut


class MismatchOut(FillOut):
    order_id: int
    order_no: str
    seen_on: str
    missing_from: str


@router.post("/lines/{name}/quotes", response=or_repeated(QuoteOut), auth=may_trade)
def place_quote(request: HttpRequest, name: str, body: QuoteTicket) -> Any:
    receipt = placing.place(access.line(request, name), body, actor_of(request))
    bid, offer = receipt.order.sides.order_by("side")
    return receipt_of(receipt, {"bid": present(bid), "offer": present(offer)})


@router.post("/lines/{name}/quote-requests", response=or_repeated(RequestOut), auth=may_trade)
def request_quote(request: HttpRequest, name: str, body: QuoteRequestTicket) -> Any:
    return receipt_of(quote_requests.request_quote(access.line(request, name), body, actor_of(request)))


@router.get("/fill-mismatches", response=Page[MismatchOut])
def list_mismatches(request: HttpRequest, paging: Query[Paging]) -> dict[str, Any]:
    def present_lone(lone: drop_copies.LoneFill) -> dict[str, Any]:
        lines = {"seen_on": lone.seen_on.name, "missing_from": lone.missing_from.name}
        return {
            **present_fill(lone.order, lone.fill),
            **lines,
            "order_id": lone.order.pk,
            "order_no": lone.order.order_no,
        }

    actor = actor_of(request)
    sees_all = actor.lines is None and actor.accounts is None
    most_orders = paging.offset + paging.limit + 1 if sees_all else drop_copies.unmatched().count()
    found = [
        lone
        for lone in drop_copies.lone_fills(most_orders)
        if sees_all or (actor.may_use(lone.order.line.name) and ownership.has_order(actor, lone.order))
    ]
    return paginate(request, found, paging, present_lone)
