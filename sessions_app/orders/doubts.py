"""A request with no answer is in doubt. Its order is queried; nothing that adds risk is sent again."""

from collections import Counter
from datetime import datetime, timedelta

from django.db.models import Count, Max, Q, QuerySet
from django.db.models.functions import Now
from django.utils import timezone

from console import statements
from console.models import Level
from protocols.orders import Action
from protocols.text import Text
from sessions_app.journal import progress
from sessions_app.lines import board
from sessions_app.models import Line, LineState, LineStatus, Order, OrderState, Request
from sessions_app.models.orders import WORKING
from sessions_app.models.requests import AWAITED
from sessions_app.orders import changing, queue, state

ANSWER_TIMEOUT = timedelta(seconds=5)
# The exchange may have a file to make first.
SPACED_ANSWER_TIMEOUT = timedelta(seconds=60)
QUERIES_A_LOGON = 3

Kind, State = Request.Kind, Request.State
HARMLESS = (Kind.QUERY, Kind.INQUIRY)
_IS_NEEDED = Q(order__is_quote=True) | Q(order__state__in=(*WORKING, OrderState.EXPIRED))
_WITH = ("line__status", "carrier__status", "number_scope")
# Leaves out what is simply on its way, which on a busy line is nearly everything.
_SUSPECTS = """
    SELECT id FROM sessions_app_request AS request, CAST(%s AS timestamptz) AS now
    WHERE state IN ('sent', 'in_doubt') AND (
        state = 'in_doubt' OR sent_at + %s < now
        OR (SELECT ends_at FROM sessions_app_ordernumberscope WHERE id = number_scope_id) <= now
        OR (SELECT state <> 'live' OR since > sent_at FROM sessions_app_linestatus
            WHERE line_id = coalesce(carrier_id, request.line_id))
    )
"""


def raise_doubts(family: str | None = None) -> None:
    """Put in doubt each sent request whose answer is overdue, or whose link has broken.

    An answer that is stored but not yet read is still an answer. So each request is judged only up to
    the time of the first frame on its line that the blotter has not read.

    A venue whose answers are `Reply` rows has none in the journal. It gives its `family`, to be judged
    up to now.
    """
    if not (suspects := [pk for (pk,) in statements.execute(_SUSPECTS, [timezone.now(), ANSWER_TIMEOUT])]):
        return
    unreplied = Request.objects.filter(pk__in=suspects, state__in=AWAITED, reply=None).select_related(*_WITH)
    awaited = list(unreplied.filter(number_scope__family=family) if family else unreplied)
    now, unread_since = timezone.now(), progress.unread_since() if awaited and not family else {}
    overdue, outlived = [], []
    for request in awaited:
        sender = request.carrier or request.line  # a restore puts unsent requests in doubt
        read_until = unread_since.get(sender.pk) or now
        if request.state == State.SENT and _is_overdue(request, sender.status, read_until):
            overdue.append(request.pk)
        # In a new session, a query could only be told that there is no such order.
        if request.number_scope.ends_at <= read_until:
            outlived.append(request.pk)
    _doubt(overdue)
    Request.objects.filter(pk__in=outlived, state__in=AWAITED).update(state=State.UNANSWERED)


def _is_overdue(request: Request, status: LineStatus, read_until: datetime) -> bool:
    assert request.sent_at is not None
    has_broken = status.state != LineState.LIVE or status.since > request.sent_at
    timeout = SPACED_ANSWER_TIMEOUT if request.kind in queue.SPACED else ANSWER_TIMEOUT
    return (has_broken and status.since <= read_until) or request.sent_at + timeout < read_until


def _doubt(request_ids: list[int]) -> None:
    sent = Request.objects.filter(pk__in=request_ids, state=State.SENT)
    if not (doubted := list(sent.select_for_update(of=["self"]).select_related("line", "carrier"))):
        return
    sent.filter(kind__in=HARMLESS).update(state=State.UNANSWERED)
    sent.update(state=State.IN_DOUBT)
    state.move(queue.orders_of(doubted).filter(state=OrderState.SENT), OrderState.IN_DOUBT)
    counts = Counter(each.carrier or each.line for each in doubted if each.kind not in HARMLESS)
    for line, count in counts.items():
        line.event(Level.WARNING, Text("Requests in doubt, with no answer: %(count)s.", count=count)).save()


def query_doubts(family: str) -> None:
    """Query each order in doubt by its own line. For a venue that replays missed answers at logon.

    It waits until the blotter has read that replay, which settles most doubts with no query.
    """
    in_doubt = Request.objects.filter(state=State.IN_DOUBT, order__isnull=False, number_scope__family=family)
    if not in_doubt.exists():
        return
    unread_since = progress.unread_since()
    for line in board.live_lines():
        if line.pk in unread_since and unread_since[line.pk] <= line.status.since:
            continue
        doubts = dict(in_doubt.filter(line=line).order_by("id").values_list("order", "id"))
        due = Order.objects.filter(pk__in=doubts.keys() - _queried_enough(line, doubts))
        for order in due.select_related("number_scope").order_by("id"):
            changing.follow_up(order, Action.QUERY, line)


def _queried_enough(line: Line, doubts: dict[int, int]) -> set[int]:
    """`doubts` has each order's latest request in doubt, which a query must follow to be of use."""
    since_logon = Q(created_at__gte=line.status.since)
    queries = line.requests.filter(kind=Kind.QUERY, order__in=doubts).order_by().values("order")
    tallies = queries.annotate(
        pending=Count("id", filter=Q(state__in=[State.QUEUED, State.SENT])),
        tries=Count("id", filter=since_logon),
        just_now=Count("id", filter=since_logon & Q(created_at__gt=timezone.now() - ANSWER_TIMEOUT)),
        last=Max("id"),
    )
    return {
        row["order"]
        for row in tallies
        if row["pending"]
        or (row["last"] > doubts[row["order"]] and (row["just_now"] or row["tries"] >= QUERIES_A_LOGON))
    }


def withdraw_needless_cancels() -> None:
    if (cancels := _waiting_cancels()).exists():
        queue.withdraw(cancels.exclude(_IS_NEEDED), Text("The order had finished before this could be sent."))


def reroute_cancels(family: str) -> None:
    """Send a cancel by a sibling while its line is down or impaired. For a venue with no shared queue."""
    if not (cancels := _waiting_cancels().filter(_IS_NEEDED, number_scope__family=family)).exists():
        return
    live = board.live_lines()
    sound = [line for line in live if not line.status.is_impaired]
    for cancel in cancels.exclude(line__in=sound).select_related(
        "line", "order__line", "order__number_scope"
    ):
        # An impaired line is better than one that is down, and no better than another impaired one.
        others = sound if cancel.line in live else live
        if cancel.order and (line := changing.live_carrier(cancel.order, others)):
            ending = State.WITHDRAWN if cancel.state == State.QUEUED else State.UNANSWERED
            note = Text("Sent by %(name)s instead.", name=line.name)
            if Request.objects.filter(pk=cancel.pk, state=cancel.state).update(state=ending, note=note):
                changing.follow_up(cancel.order, Action.CANCEL, line)


def resend_by_sibling(cancel: Request) -> None:
    """Send a cancel again by a sound sibling, after the venue refused it for a fault of its line."""
    sound = [line for line in board.live_lines() if line.pk != cancel.line_id and not line.status.is_impaired]
    is_working = cancel.order and cancel.order.sides.filter(state__in=WORKING).exists()
    if cancel.order and is_working and (line := changing.live_carrier(cancel.order, sound)):
        changing.follow_up(cancel.order, Action.CANCEL, line)
        cancel.note = Text("Sent by %(name)s instead.", name=line.name)


def _waiting_cancels() -> QuerySet[Request]:
    cancels = Request.objects.filter(state__in=[State.QUEUED, State.IN_DOUBT], kind=Kind.CANCEL)
    return cancels.filter(created_at__lt=Now() - timedelta(seconds=1))
