"""Our clocks against the database's, and against the times that the venues put in their messages."""

import math
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

from django.db import connection
from django.urls import reverse
from django.utils import timezone

from operations_app.preopen.results import Finding, fail, passed, warn
from operations_app.preopen.scope import Scope
from protocols.text import Text
from sessions_app.journal import reading
from sessions_app.lines.board import LineView
from sessions_app.models import Frame, LineState

# TAIFEX warns a line at the first, and marks an order as late at the second.
WARN_SECONDS, FAIL_SECONDS = 0.5, 2
RECENT = timedelta(minutes=10)
LINES_SAMPLED, FRAMES_SEARCHED, FRAMES_READ = 3, 200, 20
DAY_SECONDS = 86_400

# How far the other clock is ahead of ours, and by how much that may be off, in seconds.
Offset = tuple[float, float]


def skew(scope: Scope) -> Iterator[Finding]:
    yield _judge("PostgreSQL", min((_database_offset() for _try in range(3)), key=lambda each: each[1]))
    by_host: dict[str, list[LineView]] = {}
    for view in scope.lines:
        if view.state == LineState.LIVE:
            venue = view.line.protocol.partition("-")[0].upper()
            by_host.setdefault(f"{venue} · {view.status.worker_host}", []).append(view)
    for subject, views in by_host.items():
        offsets = [each for view in views[:LINES_SAMPLED] for each in _venue_offsets(view, scope.now)]
        # Network delay only makes a message look older, so the largest offset is the most accurate.
        yield _judge(subject, max(offsets)) if offsets else _unknown(subject)
    if scope.lines and not by_host:
        yield _unknown("")


def _database_offset() -> Offset:
    with connection.cursor() as cursor:
        before = timezone.now()
        cursor.execute("SELECT clock_timestamp()")
        theirs, after = cursor.fetchone()[0], timezone.now()
    half_way = (after - before) / 2
    return (theirs - before - half_way).total_seconds(), half_way.total_seconds()


def _venue_offsets(view: LineView, now: datetime) -> Iterator[Offset]:
    last = Frame.objects.filter(line=view.line, position__gt=view.status.position - FRAMES_SEARCHED)
    fresh = last.filter(outbound=False, replayed=False, at__gt=now - RECENT).order_by("-position")
    for frame in fresh[:FRAMES_READ]:
        message = reading.read(view.line, frame)
        if message.sent_at:
            yield (message.sent_at - frame.at).total_seconds(), 0
        elif offset := offset_of(message.fields, frame.at):
            yield offset


def offset_of(fields: dict[str, Any], received: datetime) -> Offset | None:
    match fields:
        case {"hdr": {"msg_time": {"epoch_s": int(seconds), "ms": int(ms)}}}:
            return seconds + ms / 1000 - received.timestamp(), 0
        case {"MESSAGE-TIME": str(digits)} if len(digits) == 6 and digits.isdecimal():
            # Whole seconds and no date: take the middle of the second, on the nearer day.
            theirs = int(digits[:2]) * 3600 + int(digits[2:4]) * 60 + int(digits[4:]) + 0.5
            midnight = timezone.localtime(received).replace(hour=0, minute=0, second=0, microsecond=0)
            ahead = theirs - (received - midnight).total_seconds()
            return (ahead + DAY_SECONDS / 2) % DAY_SECONDS - DAY_SECONDS / 2, 0.5
    return None


def _judge(subject: str, offset: Offset) -> Finding:
    ahead, doubt = offset
    if (at_least := abs(ahead) - doubt) <= WARN_SECONDS:
        at_most = f"{math.ceil((abs(ahead) + doubt) * 100) / 100:.2f}"
        return passed(Text("Within %(seconds)s s of ours.", seconds=at_most), subject)
    seconds = f"{ahead:+.1f}"
    text = Text("Its clock differs from ours by %(seconds)s s. Check NTP on every host.", seconds=seconds)
    return (fail if at_least > FAIL_SECONDS else warn)(subject, text, reverse("dashboard"))


def _unknown(subject: str) -> Finding:
    text = Text("No recent message gives the exchange's time. Check again once the lines are live.")
    return warn(subject, text, reverse("dashboard"))
