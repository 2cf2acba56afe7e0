"""Applies an order socket's replies to their requests and orders. Line workers run this, not the blotter."""

import logging

from django.db import InterfaceError, OperationalError, transaction

from console import statements
from console.live.refresh import refresh_browsers
from console.locks import Lock
from console.models import Level
from console.runtime.signals import notify
from protocols.orders import Action
from protocols.text import NO_TEXT, Text
from protocols.twse import codec, framing, status
from protocols.twse.codec import Head, Message
from protocols.twse.layouts import CONTROL_SIZE
from protocols.twse.markets import BUSINESSES, FIXED_PRICE, ODD_LOT, PRICE_DECIMALS
from sessions_app.models import Line, Order, OrderState, Reply, Request
from sessions_app.models.orders import WORKING
from sessions_app.models.requests import AWAITED
from sessions_app.orders import changing, queue, state
from sessions_app.venues.stock import bid_orders, quantities, sockets

Kind, State = Request.Kind, Request.State

# These sessions trade only once they have closed, so until then a query shows all that was taken off.
_TRADED_AT_CLOSE = (FIXED_PRICE.name, ODD_LOT.name)
# Of a query's fields, the order that it asks about did not share these.
_BAD_FUNCTION, _BAD_PVC_ID = 11, 15

_ANY_UNFOLDED = "SELECT FROM sessions_app_reply WHERE NOT is_folded LIMIT 1"

logger = logging.getLogger(__name__)


def fold_in(carrier: Line | None = None) -> None:
    """Apply every stored reply, or one socket's, in the order that they came."""
    if not statements.execute(_ANY_UNFOLDED):
        return
    waiting = Reply.objects.filter(is_folded=False).order_by("id")
    locked = waiting.select_related("request__line", "request__order").select_for_update(
        of=["self", "request"]
    )
    listed = waiting.filter(request__carrier=carrier) if carrier else waiting
    # Orders that the blotter has locked. Their replies wait for the next round, and hold up no others.
    busy = set()
    for pk, order_id in list(listed.values_list("pk", "request__order")):
        with Lock.REPLIES.transaction():
            if order_id in busy or not (reply := locked.filter(pk=pk).first()):
                continue
            if order_id and not state.lock_if_free(order_id):
                busy.add(order_id)
                continue
            _fold_or_alarm(reply)
            Reply.objects.filter(pk=pk).update(is_folded=True)
    notify(queue.REQUESTS)
    refresh_browsers()


def _fold_or_alarm(reply: Reply) -> None:
    try:
        with transaction.atomic():
            _fold(reply)
    except (OperationalError, InterfaceError):
        raise
    except Exception:
        carrier = reply.request.carrier or reply.request.line
        logger.exception("Reply %s on %s could not be applied", reply.pk, carrier)
        text = Text(
            "The blotter could not take a message, so some order may be wrong. It is in the line's log."
        )
        carrier.event(Level.ALARM, text).save()


def _fold(reply: Reply) -> None:
    request, code = reply.request, Head.of(framing.body_of(reply.frame)).status
    if request.kind == Kind.MESSAGE:
        return _close(request, State.DONE, code)  # only the caller knows what its status means
    message = codec.decode(reply.frame)
    if request.kind == Kind.INQUIRY:
        _close(request, State.DONE)
        _take_last_reply(request, message, reply)
    elif "AFTER-QUANTITY" in message.fields:
        _accept(request, message, reply)
    else:
        _refuse(request, code)


def _accept(request: Request, message: Message, reply: Reply) -> None:
    if request.state == State.DONE:
        return  # T070 or a query brought it first
    _close(request, State.DONE, message["STATUS-CODE"])
    with state.change(_order_of(request).pk) as order:
        was_confirmed = order.is_confirmed
        order.accept()
        if BUSINESSES[request.business].is_pass_through:
            bid_orders.restate(order, request.kind, message)
        else:
            _restate(order, request, message)
    if request.kind == Kind.QUERY and not was_confirmed and order.leaves == order.quantity:
        lost = Request.objects.filter(order=order.id, kind=Kind.NEW, state__in=(*AWAITED, State.UNANSWERED))
        lost.update(state=State.DONE, status=None, note=NO_TEXT)
    # A cancel by another socket may have got there before the order did.
    if (
        not was_confirmed
        and Request.objects.filter(order=order.id, kind=Kind.CANCEL, state=State.REJECTED).exists()
    ):
        _cancel_again(_order_of(request))


def _restate(order: state.OrderRow, request: Request, message: Message) -> None:
    before, after, cause = message["BEFORE-QUANTITY"], message["AFTER-QUANTITY"], state.RESTATED
    if request.kind == Kind.NEW and after < order.quantity:
        order.removed += order.quantity - after
        order.status, cause = message["STATUS-CODE"], state.REDUCED
        order.was_cancelled = order.was_cancelled or request.body["TIME-IN-FORCE"] != "0"
    elif request.kind in (Kind.REDUCE, Kind.CANCEL):
        order.removed += max(0, before - after)
        order.was_cancelled = order.was_cancelled or (before > 0 and not after)
        cause = state.REDUCED if request.kind == Kind.REDUCE else state.CANCELLED
    elif request.kind == Kind.QUERY and request.business in _TRADED_AT_CLOSE and not order.filled:
        order.removed = max(order.removed, order.quantity - after)
    elif (
        request.kind == Kind.REPRICE
        or quantities.unknown_changes(Kind.REPRICE).filter(order=order.id).exists()
    ):
        order.reprice(int(message["PRICE"].scaleb(PRICE_DECIMALS)))
    quantities.restate(order, after, cause=cause)


def _refuse(request: Request, code: int) -> None:
    order, table = _order_of(request), _statuses(request)
    if status.may_have_worked(table, code):
        return leave_to_a_query(request, code)
    _close(request, State.REJECTED, code)
    if request.kind == Kind.NEW:
        outcome = OrderState.CANCELLED if code in status.NOT_FILLED else OrderState.REJECTED
        return _never_stood(order, outcome, code, NO_TEXT, holds_number=not status.is_duplicate(table, code))
    is_missing = status.is_not_found(table, code)
    with state.change(order.pk) as row:
        if request.kind in queue.CHANGES:
            row.refuse_change(code)
        if is_gone := code == status.NOTHING_LEFT or (is_missing and row.is_confirmed):
            row.accept()
            if BUSINESSES[request.business].is_pass_through:
                row.update(state.CANCELLED, 0, row.filled)
            else:
                quantities.restate(row, 0)
    # A query repeats its order's fields, so a bad one was bad in the order too.
    has_bad_field = status.is_field_error(table, code) and code not in (_BAD_FUNCTION, _BAD_PVC_ID)
    is_absent = is_missing or (request.kind == Kind.QUERY and has_bad_field)
    if is_absent and not is_gone and order.requests.filter(kind=Kind.NEW, state=State.UNANSWERED).exists():
        _never_stood(order, OrderState.REJECTED, code, NO_TEXT)


def _take_last_reply(inquiry: Request, message: Message, reply: Reply) -> None:
    """Settle a lost request by its socket's last reply, if that is its acceptance.

    Any other answer proves nothing: it may be older than the request (O-101 5.2), or about the inquiry.
    """
    assert inquiry.about_id is not None
    lost = Request.objects.select_related("line", "order").get(pk=inquiry.about_id)
    if lost.state not in AWAITED:
        return
    if _is_acceptance_of(lost, message, reply):
        _accept(lost, message, reply)
    elif inquiry.carrier_id == lost.carrier_id:  # it has logged on again, so nothing more can arrive
        leave_to_a_query(lost, None)


def _is_acceptance_of(lost: Request, message: Message, reply: Reply) -> bool:
    echoed = ("FUNCTION-CODE", "BROKER-ID", "ORDER-NO", "STOCK-NO", "BUY-SELL", "IVACNO")
    if any(message.fields.get(name) != lost.body.get(name) for name in echoed):
        return False
    # An earlier request may have been just like it.
    earlier = Reply.objects.filter(request__order=lost.order_id, pk__lt=reply.pk).exclude(request=lost)
    frames = earlier.exclude(request__about=lost).values_list("frame", flat=True)
    return _content(reply.frame) not in map(_content, frames)


def leave_to_a_query(request: Request, code: int | None) -> None:
    """Close a request whose effect is not known, and find out from its order."""
    unknown = {"state": State.UNANSWERED, "status": code, "note": quantities.MAY_HAVE_WORKED}
    if not Request.objects.filter(pk=request.pk, state__in=AWAITED).update(**unknown, may_have_worked=True):
        return
    order = _order_of(request)
    if request.kind == Kind.NEW:
        state.move(Order.objects.filter(pk=order.pk, state=OrderState.SENT), OrderState.IN_DOUBT)
    elif request.kind in (Kind.REDUCE, Kind.REPRICE):
        changing.follow_up(order, Action.QUERY, request.line)
    elif request.kind == Kind.CANCEL:
        _cancel_again(order)


def _never_stood(
    order: Order, ending: OrderState, code: int, note: Text, *, holds_number: bool = True
) -> None:
    unconfirmed = Order.objects.filter(pk=order.pk, is_confirmed=False, state__in=WORKING)
    state.move(unconfirmed, ending, note, status=code, frees_number=not holds_number)


def _cancel_again(order: Order) -> None:
    order.refresh_from_db()
    cancels = order.requests.filter(kind=Kind.CANCEL)
    is_due = order.state in WORKING and order.leaves and not cancels.filter(state=State.QUEUED).exists()
    if is_due and cancels.count() < changing.MAX_OWN_TRIES:
        changing.follow_up(order, Action.CANCEL, order.line)


def _close(request: Request, outcome: Request.State, code: int | None = None, note: Text = NO_TEXT) -> None:
    Request.objects.filter(pk=request.pk).update(state=outcome, status=code, note=note)


def _order_of(request: Request) -> Order:
    assert request.order is not None
    return request.order


def _statuses(request: Request) -> status.Table:
    return status.orders(sockets.market_of(request.line), BUSINESSES[request.business])


def _content(frame: bytes) -> bytes:
    return framing.body_of(bytes(frame))[CONTROL_SIZE:]
