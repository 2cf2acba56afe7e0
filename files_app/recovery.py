"""Asks, through a live order line, for the reports that another line has missed (2.5.6, 3.9)."""

from datetime import timedelta

from django.db.models import F, Q
from django.utils import timezone

from console.errors import Refusal
from console.locks import Lock
from console.models import Event, Level
from files_app.models import Account
from protocols.records import ENCODING, RecordError
from protocols.taifex import copy_link
from protocols.text import Text
from sessions_app.lines import board
from sessions_app.models import Gap, Line, LineState, Request
from sessions_app.orders import changing, intake
from sessions_app.venues.taifex.drop_copies import order_line_of
from sessions_app.venues.taifex.market import file_requests
from sessions_app.venues.taifex.orders import are_siblings
from sessions_app.venues.taifex.settings import PROTOCOLS, TaifexSettings, taifex_lines

# A line that is back sooner than this replays faster than a file could come.
DOWN_FOR = timedelta(seconds=3)
# Often at first, then seldom, so that a long outage leaves a sibling's R13s for other work.
EAGER_FOR, EAGER_PAUSE, LATER_PAUSE = timedelta(minutes=5), timedelta(seconds=20), timedelta(minutes=5)
REQUEST_PATIENCE = timedelta(seconds=60)
TRIES_A_GAP = 5
TO_THE_LATEST = 0


def ask_for_missing() -> None:
    now = timezone.now()
    is_down = Q(status__last_live_at__range=(now - timedelta(days=1), now - DOWN_FOR)) & ~Q(
        status__state=LineState.REPLAYING
    )
    down = [
        each
        for each in taifex_lines().filter(is_down, enabled=True).select_related("status", "schedule")
        if each.venue.kill_rules
    ]
    gaps = list(
        Gap.objects.filter(
            is_filled=False, tries__lt=TRIES_A_GAP, line__protocol__in=PROTOCOLS
        ).select_related("line")
    )
    # With no account, nobody could fetch the file.
    if not (down or gaps) or not Account.objects.filter(enabled=True).exists():
        return
    with Lock.RECOVERY.transaction():
        for line in down:
            _for_a_down_line(line)
        for gap in gaps:
            _for_a_gap(gap)


def _for_a_down_line(line: Line) -> None:
    now, since = timezone.now(), line.status.last_live_at
    if since and since >= TaifexSettings.of(line).system.session_start(now) and line.is_in_hours:
        pause = EAGER_PAUSE if now - since < EAGER_FOR else LATER_PAUSE
        _ask(
            line,
            pause,
            "B30",
            {
                "session_id": TaifexSettings.of(line).session_id,
                "first": line.status.stored_seq + 1,
                "last": TO_THE_LATEST,
            },
        )


def _for_a_gap(gap: Gap) -> None:
    line, span = gap.line, {"first": gap.first, "last": gap.last}
    target_id = TaifexSettings.of(line).target_id or copy_link.CLEARING
    if gap.trading_session != line.trading_session or (
        line.protocol == "taifex-tmpdc" and not order_line_of(line)
    ):
        Gap.objects.filter(pk=gap.pk).update(tries=TRIES_A_GAP)
        return
    if original := order_line_of(line):  # a drop copy has its order line's numbers
        was_asked = _ask(
            line, EAGER_PAUSE, "B30", {"session_id": TaifexSettings.of(original).session_id, **span}
        )
    else:
        member_id = (
            TaifexSettings.of(line).cm_id
            if target_id in copy_link.CLEARED_FIRMS
            else TaifexSettings.of(line).fcm_id
        )
        code = "BD0" if target_id // 10 == 1 else "B40"
        was_asked = _ask(line, EAGER_PAUSE, code, {"member_id": member_id, "stream": target_id % 10, **span})
    Gap.objects.filter(pk=gap.pk).update(tries=F("tries") + int(was_asked))


def _ask(line: Line, pause: timedelta, code: str, terms: dict[str, int | None]) -> bool:
    now = timezone.now()
    if line.recoveries.filter(Q(created_at__gt=now - pause) | Q(state=Request.State.QUEUED)).exists():
        return False
    able = [
        each
        for each in board.live_lines()
        if each != line and each.venue.order_rules and are_siblings(each, line)
    ]
    if not able:
        return False
    carrier = min(
        able,
        key=lambda each: each.requests.filter(kind=Request.Kind.FILE, created_at__gt=now - pause).count(),
    )
    try:
        site = file_requests.layout_for(carrier, "B30-request" if code == "B30" else "B40-request")
        data = site.layout.write({"code": code, "fcm_id": TaifexSettings.of(line).fcm_id, **terms}).decode(
            ENCODING
        )
        book = intake.admit(carrier, Request.Kind.FILE, adds_risk=False)
    except (Refusal, RecordError) as error:
        _note(
            line,
            Level.WARNING,
            Text("%(code)s cannot be asked for. %(problem)s", code=code, problem=error.text),
        )
        return False
    request = file_requests.r13(
        carrier, book, data, kind=Request.Kind.FILE, on_behalf_of=line, actor=changing.TWLINK.name
    )
    request.loopback_only, request.asked, request.body["code"] = not site.is_trusted, {"data": data}, code
    intake.enqueue(request, REQUEST_PATIENCE)
    _note(line, Level.INFO, Text("Asking for %(code)s through %(line)s.", code=code, line=carrier.name))
    return True


def _note(line: Line, level: Level, text: Text) -> None:
    """Once in a long while, however often it holds."""
    lately = Event.objects.filter(subject=line.subject, at__gt=timezone.now() - LATER_PAUSE)
    if text not in lately.values_list("text", flat=True):
        line.event(level, text).save()
