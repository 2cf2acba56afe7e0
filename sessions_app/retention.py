"""Old trading sessions go whole: orders, requests, the journal and events. An unsettled one stays whole."""

from bisect import bisect_left
from collections.abc import Collection
from datetime import date, datetime, timedelta

from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils import timezone

from console.models import Event
from console.models.history import OPEN_ALARM
from console.retention import ROWS_A_BATCH, Policy, Steps, in_batches, start_of
from sessions_app.models import (
    BackupSiteMove,
    BlockTrade,
    FiledReport,
    Fill,
    Frame,
    Gap,
    KillSwitch,
    Line,
    MassCancel,
    MassCancelOrder,
    Notice,
    Order,
    OrderEvent,
    OrderNumberScope,
    Reply,
    Request,
)
from sessions_app.models.journal import OLDEST_FILE
from sessions_app.models.orders import WORKING
from sessions_app.models.requests import PENDING
from sessions_app.orders import cursors

# A night session runs into the next day, and may be named for either.
A_DAY = timedelta(days=1)
# Dropping an event refuses every cursor before it. So an old session that was settled late waits this long.
RECENT = timedelta(days=5)


def drop_old(policy: Policy) -> Steps:
    if policy.sessions_from is None:
        return
    lines = list(Line.with_retired.select_related("status", "blotter_mark"))
    first_kept = min([policy.sessions_from, *map(_first_session_in_use, lines)])
    held = unsettled_sessions()
    held |= _recently_changed(first_kept, held)
    old = Q(trading_session__lt=first_kept) & ~Q(trading_session__in=held)

    # Orders before frames, so that no order is ever shown without its trail.
    for scope in OrderNumberScope.objects.filter(old).order_by("trading_session"):
        yield from _drop_scope(scope)
    for line in lines:
        yield from _drop_journal(line, first_kept, held)
    yield from in_batches(Gap.objects.filter(old))
    yield from in_batches(BackupSiteMove.objects.filter(old))
    yield from in_batches(FiledReport.objects.filter(_is_old(first_kept, held, OLDEST_FILE)))
    ended = MassCancel.objects.filter(finished_at__lt=start_of(first_kept))
    yield from in_batches(MassCancelOrder.objects.filter(mass_cancel__in=ended))
    yield from in_batches(ended)
    is_old = _is_old(first_kept, held, A_DAY)
    yield from in_batches(Notice.objects.filter(is_old, request=None, block_trade=None))
    standing = [switch.subject for switch in KillSwitch.objects.exclude(state=KillSwitch.State.RELEASED)]
    yield from in_batches(Event.objects.filter(is_old).exclude(OPEN_ALARM).exclude(subject__in=standing))


def unsettled_sessions() -> set[date]:
    """Those in which something's outcome is not known."""
    undecided = [BlockTrade.State.REQUESTED, BlockTrade.State.CONFIRMED]
    scopes = [
        Order.objects.filter(state__in=WORKING).values("number_scope"),
        Order.objects.filter(unmatched_since__isnull=False).values("number_scope"),
        Request.objects.filter(state__in=PENDING).values("number_scope"),
        Reply.objects.filter(is_folded=False).values("request__number_scope"),
        BlockTrade.objects.filter(state__in=undecided).values("number_scope"),
    ]
    unsettled = [
        *(OrderNumberScope.objects.filter(pk__in=ids) for ids in scopes),
        Gap.objects.filter(is_filled=False),
    ]
    return {day for rows in unsettled for day in rows.values_list("trading_session", flat=True)}


def _recently_changed(first_kept: date, held: Collection[date]) -> set[date]:
    old = OrderNumberScope.objects.filter(trading_session__lt=first_kept).exclude(trading_session__in=held)
    recent = OrderEvent.objects.filter(at__gt=timezone.now() - RECENT)
    return {
        scope.trading_session for scope in old if recent.filter(order__in=Order.in_scopes([scope])).exists()
    }


def _first_session_in_use(line: Line) -> date:
    """The present one, unless the blotter has an earlier one still to read."""
    unread = _frame_from(line, line.blotter_mark.position + 1)
    return line.venue.trading_session(line, unread.at) if unread else line.trading_session


def _is_old(first_kept: date, held: Collection[date], lateness: timedelta) -> Q:
    """For rows that have only a time, which may be this much later than their session's day."""
    is_old = Q(at__lt=start_of(first_kept))
    for day in held:
        is_old &= ~Q(at__range=(start_of(day), start_of(day + A_DAY + lateness)))
    return is_old


def _drop_scope(scope: OrderNumberScope) -> Steps:
    yield from in_batches(Notice.objects.filter(request__number_scope=scope))
    yield from in_batches(Notice.objects.filter(block_trade__number_scope=scope))
    yield from in_batches(Reply.objects.filter(request__number_scope=scope))
    yield from in_batches(scope.requests.all())
    yield from in_batches(scope.block_trades.all())
    orders = Order.in_scopes([scope])
    events = OrderEvent.objects.filter(order__in=orders)
    cursors.mark_dropped(events)
    yield from in_batches(events)
    yield from in_batches(Fill.objects.filter(order__in=orders))
    yield from in_batches(orders)
    yield from in_batches(OrderNumberScope.objects.filter(~Exists(orders), pk=scope.pk))


def _drop_journal(line: Line, first_kept: date, held: set[date]) -> Steps:
    # However old, the last session is how a logon knows a venue that replays it from one that has news.
    last = line.numberings.filter(trading_session__lt=line.trading_session).last()
    held = held | {last.trading_session} if last and not line.retired_at else held
    is_kept = Q(trading_session__gte=first_kept) | Q(trading_session__in=held)
    kept_numberings = list(line.numberings.filter(is_kept).values_list("pk", flat=True))

    position = 0
    while (first := _frame_from(line, position)) is not None:
        if (session := line.venue.trading_session(line, first.at)) >= first_kept:
            break
        ends_at = line.venue.session_end(line, first.at)
        position = _first_position_at(line, ends_at, after=first.position)
        if session not in held:
            # Clocks can step, so each frame is judged for itself as well as by its place.
            frames = line.frames.filter(at__lt=ends_at).exclude(numbering__in=kept_numberings)
            yield from _drop_frames(frames, range(first.position, position))
    reports = Frame.objects.filter(numbering=OuterRef("pk"), seq__isnull=False)
    yield from in_batches(line.numberings.exclude(is_kept).filter(~Exists(reports)))


def _drop_frames(frames: QuerySet[Frame], positions: range) -> Steps:
    for start in positions[::ROWS_A_BATCH]:
        end = min(start + ROWS_A_BATCH, positions.stop)
        yield frames.filter(position__gte=start, position__lt=end).delete()[1]


def _frame_from(line: Line, position: int) -> Frame | None:
    return line.frames.filter(position__gte=position).order_by("position").first()


def _first_position_at(line: Line, instant: datetime, after: int) -> int:
    """By halving, since the journal has no index on time."""

    def is_later(position: int) -> bool:
        return (frame := _frame_from(line, position)) is None or frame.at >= instant

    return bisect_left(range(line.status.position + 1), True, lo=after + 1, key=is_later)
