"""One step along the journal, in one transaction: read what is new, fold it in, and move the marks."""

import logging
from collections.abc import Callable
from functools import partial

from django.db import IntegrityError, InterfaceError, OperationalError, transaction

from console import statements
from console.locks import Lock
from console.models import Level
from console.statements import Statement
from protocols.text import Text
from sessions_app.blotter import reading
from sessions_app.blotter.reading import Contents, ReadAhead, Stretch
from sessions_app.interfaces.session import do_nothing
from sessions_app.journal import progress
from sessions_app.orders import store

FRAMES_A_STEP = 20_000

logger = logging.getLogger(__name__)
_BEHIND = Statement(lambda: progress.marks_behind().select_related("line__status"))


def step(ahead: ReadAhead | None = None) -> bool:
    """Returns whether there is more to read."""
    with Lock.BLOTTER.transaction():
        if marks := _BEHIND():
            store.tune_transaction()
        for mark in marks:
            line, length = mark.line, max(100, FRAMES_A_STEP // len(marks))
            stretch = Stretch(line, mark.position, min(line.status.position, mark.position + length))
            contents = ahead.take(stretch) if ahead else None
            before_write = do_nothing
            if ahead and stretch.end + length <= line.status.position:
                before_write = partial(ahead.begin, Stretch(line, stretch.end, stretch.end + length))
            _follow_past_faults(stretch, contents, before_write)
            mark.position = stretch.end
            statements.update(mark, "position")
    return any(mark.position < mark.line.status.position for mark in marks)


def _follow_past_faults(
    stretch: Stretch,
    contents: Contents | None = None,
    before_write: Callable[[], None] = do_nothing,
) -> None:
    """A frame that the blotter cannot take is found by halving and passed, loudly, so the rest go on."""
    line, start, end = stretch
    try:
        with transaction.atomic():
            frames, reports = contents or reading.read(stretch)
            line.venue.follow(line, frames, reports, before_write)
    except (OperationalError, InterfaceError, IntegrityError):
        raise  # an outage, or a race with a new order: the step is tried again
    except Exception:
        if (middle := (start + end) // 2) > start:
            _follow_past_faults(Stretch(line, start, middle))
            _follow_past_faults(Stretch(line, middle, end))
            return
        logger.exception("The blotter could not take frame %s of %s", end, line)
        text = Text(
            "The blotter could not take a message, so some order may be wrong. It is in the line's log."
        )
        line.event(Level.ALARM, text).save()
