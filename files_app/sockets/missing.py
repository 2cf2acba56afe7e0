"""Asks on a file socket for what has not come: a gap's trades (R30), and the backup site's files."""

from datetime import timedelta

from django.db.models import F, Q
from django.utils import timezone

from console.errors import Refusal
from console.locks import Lock
from console.models import Level
from files_app.models import Transfer
from files_app.sockets import asking
from protocols.text import Text
from protocols.twse.files import RESEND, resend_text
from sessions_app.models import BackupSiteMove, Gap, Line
from sessions_app.orders.changing import TWLINK
from sessions_app.venues.stock import backup_site, gaps, sockets
from sessions_app.venues.stock.report_socket import sequence_width
from sessions_app.venues.stock.settings import Function

# The exchange refuses a fourth R30 for the same reports (O-001, 20).
MOST_TRIES = 3
PAUSE = timedelta(seconds=5)
# After this long with no file, a request no longer holds back the next.
ANSWER_TIME = timedelta(seconds=60)
UNDER_WAY = (Transfer.State.SENT, Transfer.State.ACCEPTED)


def ask_for_missing() -> None:
    waiting = gaps.open_today().filter(tries__lte=MOST_TRIES).order_by("id")
    if waiting.exists() or backup_site.unsettled().exists():
        with Lock.RECOVERY.transaction():
            for gap in waiting:
                _for_a_gap(gap)
            for move in backup_site.unsettled().filter(heard_at__lt=timezone.now() - PAUSE):
                _for_a_move(move)


def _for_a_gap(gap: Gap) -> None:
    line, row = gap.line, Gap.objects.filter(pk=gap.pk)
    if gaps.was_filled_before(gap):
        gaps.close(gap)
    elif _is_busy(line, RESEND):
        return
    elif gap.tries < MOST_TRIES:
        text = resend_text(gap.first, gap.last, line.broker, sequence_width(line, line.status).digits)
        if _ask(line, RESEND, text):
            # An office's other report socket has the same gap, and the exchange counts the tries of both.
            same = gaps.open_today().filter(line__in=sockets.beside(line), first=gap.first, last=gap.last)
            same.update(tries=F("tries") + 1)
    else:
        row.update(tries=MOST_TRIES + 1)
        alarm = Text(
            "R30 did not bring reports %(first)s to %(last)s, so fills are missing. Phone the exchange.",
            first=gap.first,
            last=gap.last,
        )
        line.event(Level.ALARM, alarm).save()


def _for_a_move(move: BackupSiteMove) -> None:
    senders = [line for line in backup_site.lines_of(move) if line.settings["function"] == Function.FILE_SEND]
    for code in backup_site.missing_files(move):
        asked = Transfer.objects.filter(line__in=senders, code=code, created_at__gt=move.heard_at)
        if asked.count() < MOST_TRIES and not any(_is_busy(line, code) for line in senders):
            any(_ask(line, code) for line in senders)


def _is_busy(line: Line, code: str) -> bool:
    """Only its code pairs a request with its answer, so they go one at a time."""
    now = timezone.now()
    is_recent = Q(state__in=UNDER_WAY, changed_at__gt=now - ANSWER_TIME) | Q(changed_at__gt=now - PAUSE)
    requests = Transfer.objects.filter(line__in=sockets.beside(line), kind=Transfer.Kind.REQUEST, code=code)
    return requests.filter(is_recent | Q(state=Transfer.State.QUEUED)).exists()


def _ask(line: Line, code: str, text: str = "") -> bool:
    """With no socket to send it, the request waits. The gap or the move has raised its own alarm."""
    try:
        asking.request(asking.sender_for(line), code, text, TWLINK)
    except Refusal:
        return False
    return True
