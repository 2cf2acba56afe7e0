"""Stores what a runner has received since its last write, in one fenced transaction."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from django.db import transaction
from django.db.models.functions import Now

from console import statements
from console.models import Event, Level
from console.models.workers import LEASE
from console.statements import Slot, Statement
from marketdata_app.models import Block, Feed, FeedStatus, Run
from marketdata_app.storing import gaps, halts, quotes
from protocols import ranges
from protocols.mainboard.framing import is_cyclic
from protocols.mainboard.halts import STREAMS as HALT_STREAMS
from protocols.merging import Batch
from protocols.ranges import Range
from protocols.text import Text

_HELD = Statement(
    lambda: (
        FeedStatus.objects.filter(pk=Slot("feed"), fence=Slot("fence"))
        .annotate(now=Now())
        .select_for_update()
    )
)
_RUN = Statement(lambda: Run.objects.filter(feed=Slot("feed"), serial=Slot("serial")).defer("landmarks"))
_CHANGING = (
    *("day", "position", "delivered", "recovered", "duplicates", "corrupt"),
    *("writes", "circuits", "unconfirmed", "holder", "lease_until"),
)


class Fenced(Exception):
    """Another worker holds the feed now."""


@dataclass(frozen=True)
class Update:
    feed: Feed
    fence: int
    number: int
    at: datetime
    batches: list[Batch]
    duplicates: int
    corrupt: int
    circuits: list[dict[str, Any]]
    unconfirmed: list[Range]
    quotes: list[quotes.Row]
    events: list[Event]
    is_last: bool


@transaction.atomic
def write(update: Update) -> None:
    status: Any = _HELD.first(feed=update.feed.pk, fence=update.fence)
    if not status:
        raise Fenced
    if status.writes >= update.number:
        return
    if status.day != update.at.date():
        status.day = update.at.date()
        status.delivered = status.recovered = status.duplicates = status.corrupt = 0
    blocks = [block for batch in update.batches for block in _take_in(update, batch, status)]
    for block in blocks:
        status.position = block.position = status.position + block.count
        status.delivered += block.count
        status.recovered += block.count * block.is_late
    Block.objects.bulk_create(blocks)
    quotes.store(update.feed, update.quotes)
    for event in update.events:
        event.pk = None  # an attempt that was rolled back may have given it one
        event.save()
    status.writes, status.circuits, status.unconfirmed = update.number, update.circuits, update.unconfirmed
    status.duplicates += update.duplicates
    status.corrupt += update.corrupt
    status.holder, status.lease_until = ("", None) if update.is_last else (status.holder, status.now + LEASE)
    statements.update(status, *_CHANGING)


def _take_in(update: Update, batch: Batch, status: FeedStatus) -> Iterator[Block]:
    run = _run_of(update, batch)
    gaps.open_all(update.feed, run, batch.gaps)
    wanted = gaps.fill(update.feed, run, sorted(batch.late))
    status.duplicates += len(batch.late) - len(wanted)
    if batch.stream in HALT_STREAMS:
        halts.store(update.feed, update.at.date(), [*batch.ready.values(), *batch.late.values()])
    for at in range(0, len(batch.unnumbered), Block.MOST):
        yield _block(update, run, 0, 0, batch.unnumbered[at : at + Block.MOST], is_late=False)
    for numbers, found, is_late in ((wanted, batch.late, True), (list(batch.ready), batch.ready, False)):
        for begin, end in ranges.stretches(numbers):
            for first in range(begin, end + 1, Block.MOST):
                last = min(end, first + Block.MOST - 1)
                frames = list(map(found.__getitem__, range(first, last + 1)))
                yield _block(update, run, first, last, frames, is_late=is_late)


def _run_of(update: Update, batch: Batch) -> Run:
    feed = update.feed
    if not (run := _RUN.first(feed=feed.pk, serial=batch.serial)):
        run = Run(feed=feed, serial=batch.serial, stream=batch.stream)
        if ended := feed.runs.filter(stream=batch.stream, is_current=True).first():
            feed.runs.filter(pk=ended.pk).update(is_current=False, landmarks=[])
            gaps.abandon(ended)
            if not is_cyclic(batch.stream):
                text = Text("The numbers began again, after %(last)s.", last=ended.next - 1)
                feed.event(Level.INFO, text).save()
    run.first, run.next, run.heard_at = batch.first, batch.next, update.at
    if batch.landmarks and run.is_current:
        run.landmarks = list(batch.landmarks.items())
    if run.pk and not batch.landmarks:
        statements.update(run, "first", "next", "heard_at")
    else:
        run.save()
    return run


def _block(update: Update, run: Run, first: int, last: int, frames: Sequence[bytes], is_late: bool) -> Block:
    clocks = set(map(update.feed.framing.clock, frames))
    known = [int(f"{update.at:%H%M%S}") if clock is None else clock for clock in clocks]
    return Block(
        feed=update.feed,
        run=run,
        day=update.at.date(),
        received_at=update.at,
        first=first,
        last=last,
        count=len(frames),
        earliest=min(known),
        latest=max(known),
        is_late=is_late,
        packed=Block.pack(frames),
    )
