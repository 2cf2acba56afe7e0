"""Keeps the day's halts up to date with formats 15 and 19."""

from collections.abc import Iterable
from datetime import date, time

from console.models import Level
from marketdata_app.models import Feed, Halt
from protocols.mainboard.halts import Notice, notice_in
from protocols.text import Text

# For one feed and one day.
MAX_HALTS = 100_000


def store(feed: Feed, day: date, frames: Iterable[bytes]) -> None:
    """Store the halts in these frames.

    The frames may come in any order. A repeat of an older notice changes nothing.
    """
    notices = [notice for frame in frames if (notice := notice_in(frame))]
    if not notices:
        return
    today = feed.halts.filter(day=day)
    room = MAX_HALTS - today.count()
    stored = today.filter(symbol__in={notice.symbol for notice in notices})
    known = {(halt.market, halt.symbol, halt.cause): halt for halt in stored}
    changed = {}
    for notice in notices:
        halt = known.get(key := (notice.market, notice.symbol, notice.cause.value))
        if _is_news(notice, halt) if halt else (room := room - 1) >= 0:
            known[key] = changed[key] = Halt(feed=feed, day=day, **notice._asdict())
    Halt.objects.bulk_create(
        changed.values(),
        update_conflicts=True,
        unique_fields=["day", "feed", "market", "symbol", "cause"],
        update_fields=["halted_at", "resumes_at"],
    )
    for halt in changed.values():
        if halt.is_whole_market and not halt.resumes_at:
            text = Text("%(exchange)s has halted the whole market.", exchange=halt.exchange)
            feed.event(Level.WARNING, text).save()


def _is_news(notice: Notice, halt: Halt) -> bool:
    """Whether it tells of a later halt, or of a new end to this one."""
    if notice.halted_at != halt.halted_at:
        return (notice.halted_at or time.min) > (halt.halted_at or time.min)
    return notice.resumes_at not in (None, halt.resumes_at)
