"""One step along the journal, in one transaction: read what is new, fold it in, and move the marks."""

import logging
from collections import defaultdict
from collections.abc import Callable
from datetime import datetime, timedelta
from functools import partial

from django.db import IntegrityError, InterfaceError, OperationalError, transaction
from django.db.models import F, OuterRef, QuerySet, Subquery
from django.db.models.functions import Now

from console.live.nudges import nudge_browsers
from console.locks import Lock
from console.models import Level
from protocols.orders import Action, Report
from protocols.text import Text
from sessions_app.blotter import answers, fold, pairs, reading, store
from sessions_app.blotter.answers import Heard
from sessions_app.blotter.fold import Entry
from sessions_app.blotter.reading import Contents, ReadAhead, Stretch
from sessions_app.blotter.store import Key
from sessions_app.models import BlotterMark, Book, Frame, Line
from sessions_app.models.orders import STEP

FRAMES_A_STEP = 20_000
LATE = timedelta(seconds=3)

logger = logging.getLogger(__name__)


def _nothing() -> None:
    pass


def step(ahead: ReadAhead | None = None) -> bool:
    """Returns whether there is more to read."""
    if not _behind().exists():
        return False
    with Lock.BLOTTER.transaction():
        store.tune_transaction()
        marks = list(_behind().select_related("line__status"))
        paired = pairs.by_id()
        for mark in marks:
            line, length = mark.line, max(100, FRAMES_A_STEP // len(marks))
            stretch = Stretch(line, mark.position, min(line.status.position, mark.position + length))
            contents = ahead.take(stretch) if ahead else None
            meanwhile = _nothing
            if ahead and stretch.end + length <= line.status.position:
                meanwhile = partial(ahead.begin, Stretch(line, stretch.end, stretch.end + length))
            _follow_past_faults(stretch, paired, contents, meanwhile)
            mark.position = stretch.end
            mark.save()
    return any(mark.position < mark.line.status.position for mark in marks)


def is_late() -> bool:
    """Whether some frame has waited too long for the blotter."""
    next_frame = Frame.objects.filter(line=OuterRef("line"), position=OuterRef("position") + 1)
    return _behind().alias(since=Subquery(next_frame.values("at"))).filter(since__lt=Now() - LATE).exists()


def _behind() -> QuerySet[BlotterMark]:
    return BlotterMark.objects.filter(position__lt=F("line__status__position"))


def _follow_past_faults(
    stretch: Stretch,
    paired: dict[int, int],
    contents: Contents | None = None,
    meanwhile: Callable[[], None] = _nothing,
) -> None:
    """A frame that the blotter cannot take is found by halving and passed, loudly, so the rest go on."""
    line, start, end = stretch
    try:
        with transaction.atomic():
            _follow(line, contents or reading.read(stretch), paired, meanwhile)
    except (OperationalError, InterfaceError, IntegrityError):
        raise  # an outage, or a race with a new order: the step is tried again
    except Exception:
        if (middle := (start + end) // 2) > start:
            _follow_past_faults(Stretch(line, start, middle), paired)
            _follow_past_faults(Stretch(line, middle, end), paired)
            return
        logger.exception("The blotter could not take frame %s of %s", end, line)
        text = Text(
            "The blotter could not take a message, so some order may be wrong. It is in the line's log."
        )
        line.event(Level.ALARM, text).save()


def _follow(line: Line, contents: Contents, paired: dict[int, int], meanwhile: Callable[[], None]) -> None:
    takers = line.venue.notice_takers
    heard: list[Heard] = []
    notices = []
    books: dict[int, Book] = {}
    for (position, at, name, counts, data), report in zip(*contents, strict=True):
        if report:
            # Queries' replies and some refusals have no number. Other such reports came out of turn.
            if counts or report.action is Action.QUERY or report.outcome in fold.REFUSALS:
                book = books.get(report.member)
                if book is None or at >= book.ends_at:
                    book = books[report.member] = Book.of(line, report.member, at)
                heard.append(((book.id, report.order_no, report.side), report, position, at))
        elif name in takers:
            notices.append((takers[name], at, data))
    if heard:
        fold_in(line, heard, paired, line.pk, meanwhile)
    for take, at, data in notices:
        take(line, at, data)
    line.venue.follow(line, contents.frames)


def fold_in(
    line: Line,
    heard: list[Heard],
    paired: dict[int, int],
    line_id: int,
    meanwhile: Callable[[], None] = _nothing,
) -> None:
    """Call under the blotter's lock. `line_id` is the line's own, or FILED for reports from a file.

    `meanwhile` is called as the orders start to be written, which leaves this process little to do.
    """
    _fold(line, heard, paired, line_id, meanwhile)
    if answers.settle(line_id, heard):
        nudge_browsers()


def _fold(
    line: Line, heard: list[Heard], paired: dict[int, int], line_id: int, meanwhile: Callable[[], None]
) -> None:
    numbers = defaultdict(set)
    for (book_id, order_no, _), _, _, _ in heard:
        numbers[book_id].add(order_no)
    orders: dict[Key, Entry] = {}
    for book_id, in_book in numbers.items():
        orders |= store.load(book_id, in_book)
    stored = list(orders.values())

    owner_id = paired.get(line.pk, line.pk)
    new: list[tuple[Key, Report, datetime, Entry]] = []
    for key, report, position, at in heard:
        order = orders.get(key)
        if order is None or (order.state in fold.UNANSWERED and fold.give_way_to(order, report, line_id)):
            if (order := fold.first_sight(report, owner_id)) is None:
                continue
            orders[key] = order
            new.append((key, report, at, order))
        order.trail += STEP.pack(line_id, position)
        fold.apply(order, report, line_id)

    if line_id in {*paired, *paired.values()}:
        for order in orders.values():
            if order.fills:
                fold.compare(order, paired.items(), heard[0][3])
    if line.venue.order_rules:
        _claim(line, stored)
    meanwhile()
    store.update(stored)
    if new:
        listings = line.venue.listings(line, {report.symbol for _, report, _, _ in new})
        store.insert(
            (*key, *listings[report.symbol], report.is_quote, at, *store.changing_values(order))
            for key, report, at, order in new
        )


def _claim(line: Line, orders: list[Entry]) -> None:
    """An order first seen on a line that only listens belongs to the order line that turns out to have it."""
    if others := {order.line_id for order in orders} - {line.pk}:
        listeners = {each.pk for each in Line.objects.filter(pk__in=others) if not each.venue.order_rules}
        for order in orders:
            if order.line_id in listeners:
                order.line_id = line.pk
