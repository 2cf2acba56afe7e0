"""A stock request with no answer: ask for its socket's last reply and, failing that, query its order."""

from datetime import timedelta

from django.db import transaction
from django.db.models import Max, QuerySet
from django.db.models.functions import Now
from django.utils import timezone

from console import statements
from console.locks import Lock
from protocols.orders import Action
from protocols.text import Text
from protocols.twse import order_messages
from protocols.twse.markets import BUSINESSES, REGULAR
from sessions_app.lines import board
from sessions_app.models import Line, LineState, Order, OrderState, Request
from sessions_app.models.requests import PENDING
from sessions_app.orders import changing, intake, queue, state
from sessions_app.orders.doubts import raise_doubts
from sessions_app.venues.stock import replies, sockets
from sessions_app.venues.stock.settings import FAMILY, Function, SocketSettings, business_now

# For whatever was on its way when a socket broke to have been dealt with.
SETTLING = timedelta(seconds=3)
PAUSE = timedelta(seconds=5)
# A question that the exchange does not know may restart the link, so those are counted across logons too.
TRIES_A_LOGON, MOST_T060S, MOST_T070S = 3, 6, 3

_ANY_AWAITED = """
    SELECT FROM sessions_app_request
    WHERE state IN ('sent', 'in_doubt') AND sent_at < now() - interval '1 second' LIMIT 1
"""

Kind, State = Request.Kind, Request.State


def settle_doubts() -> None:
    """Raise doubts and ask about them in a line worker, since a socket in doubt cannot even cancel."""
    if statements.execute(_ANY_AWAITED):
        with transaction.atomic():
            raise_doubts(FAMILY)
        ask_about_doubts()


@transaction.atomic
def ask_about_doubts() -> None:
    """Queue the next question about each doubt. The blotter and line workers all run it, one at a time."""
    if not Lock.STOCK_DOUBTS.try_for_transaction():
        return
    moot = queue.queued().filter(kind=Kind.INQUIRY).exclude(about__state=State.IN_DOUBT)
    queue.withdraw(moot, Text("The answer came before this could be sent."))
    doubts = Request.objects.filter(
        state=State.IN_DOUBT, reply=None, order__isnull=False, number_scope__family=FAMILY
    )
    unqueried = _orders_in_doubt().filter(
        leaves__gt=0, requests__kind=Kind.NEW, requests__state=State.UNANSWERED
    )
    if not (doubts.exists() or unqueried.exists()):
        return
    live = board.live_lines()
    for lost in doubts.select_related("carrier__status", "order__number_scope"):
        assert lost.order is not None
        _inquire(lost, lost.order, [line for line in live if changing.can_carry(line, lost.order)])
    for order in unqueried:
        _query(order, changing.live_carrier(order, live))


def close_gone_orders() -> None:
    """An order that has left the book, and whose trades do not account for it, was cancelled elsewhere."""
    gone = list(_orders_in_doubt().filter(leaves=0).annotate(known_at=Max("requests__reply__at")))
    reporters = (
        [line for line in board.live_lines() if line.settings.get("function") == Function.REPORT]
        if gone
        else []
    )
    for line in reporters:
        has_gap = line.gaps.filter(trading_session=line.trading_session, is_filled=False).exists()
        if has_gap or line.blotter_mark.position < line.status.position:
            continue
        heard_at = timezone.now() - timedelta(seconds=line.status.gauges.get("quiet_seconds", 0))
        for order in gone:
            is_late_enough = order.known_at and max(order.known_at, line.status.since) + PAUSE < heard_at
            if is_late_enough and order.line.venue.market(order.line) == line.venue.market(line):
                state.move(_orders_in_doubt().filter(pk=order.pk, leaves=0), OrderState.CANCELLED)


def _orders_in_doubt() -> QuerySet[Order]:
    in_doubt = Order.objects.filter(state=OrderState.IN_DOUBT, number_scope__ends_at__gt=Now())
    return in_doubt.filter(number_scope__family=FAMILY).select_related("number_scope", "line")


def _inquire(lost: Request, order: Order, able: list[Line]) -> None:
    assert lost.carrier is not None
    assert lost.sent_at is not None
    own = lost.carrier
    if own in able and not _has_left(lost.inquiries.filter(line=own), MOST_T060S):
        return replies.leave_to_a_query(lost, None)
    if own in able:
        business = BUSINESSES[lost.business]
        subsystem = business.subsystem(sockets.market_of(own)) or 0
        return _ask(lost, own, order_messages.message_id(subsystem, 0, business.last_reply_query) or "", {})
    has_moved_on = own.status.state == LineState.LIVE and business_now(own).name != lost.business
    left_at = own.status.since if has_moved_on else own.status.last_live_at
    down_for = timezone.now() - max(lost.sent_at, left_at or lost.sent_at)
    if not able or down_for < SETTLING:
        return
    # The exchange drops a silent socket within a minute, so by now the request can no longer arrive.
    if down_for > timedelta(seconds=SocketSettings.of(own).reply_seconds):
        return replies.leave_to_a_query(lost, None)
    _ask_by_sibling(lost, order, own, able[0])


def _ask_by_sibling(lost: Request, order: Order, own: Line, sibling: Line) -> None:
    """Look for proof that the request took effect. Nothing that a sibling hears yet can disprove it."""
    asked = lost.inquiries.exclude(line=own)
    # T070 is for regular trading alone, and knows the socket only once the exchange has seen it down.
    if lost.business == REGULAR.name and _has_left(asked, MOST_T070S) and not asked.filter(state=State.DONE):
        _ask(lost, sibling, "T070", {"BROKER-ID": own.broker, "PVC-ID": SocketSettings.of(own).socket_id})
    elif lost.kind == Kind.NEW and order.state == OrderState.IN_DOUBT:
        # Only once, since "not found" may count as a field error.
        if not order.requests.filter(kind=Kind.QUERY, state=State.REJECTED).exists():
            _query(order, sibling)
    elif lost.kind == Kind.CANCEL and not order.requests.filter(kind=Kind.CANCEL, pk__gt=lost.pk).exists():
        changing.follow_up(order, Action.CANCEL, sibling)


def _has_left(inquiries: QuerySet[Request], most: int) -> bool:
    return inquiries.exclude(state__in=PENDING).count() < most


def _ask(lost: Request, line: Line, message: str, body: dict[str, str]) -> None:
    if _may_try(lost.inquiries.filter(line=line), line):
        place = {
            "line": line,
            "number_scope": lost.number_scope,
            "order": lost.order,
            "order_no": lost.order_no,
            "about": lost,
        }
        terms = {"business": lost.business, "message": message, "body": body}
        intake.enqueue(Request(**place, **terms, kind=Kind.INQUIRY, actor=changing.TWLINK.name))


def _query(order: Order, line: Line | None) -> None:
    if line and _may_try(order.requests.filter(kind=Kind.QUERY), line):
        changing.follow_up(order, Action.QUERY, line)


def _may_try(earlier: QuerySet[Request], line: Line) -> bool:
    times = list(earlier.filter(created_at__gte=line.status.since).values_list("created_at", flat=True))
    is_due = len(times) < TRIES_A_LOGON and all(at < timezone.now() - PAUSE for at in times)
    return is_due and not earlier.filter(state__in=PENDING).exists()
