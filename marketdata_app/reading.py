"""Stored messages: searched, followed in the order of their numbers, or replayed in the order of storing."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, time
from functools import cached_property
from typing import Any

from django.db.models import Q, QuerySet
from django.utils import timezone
from django.utils.translation import gettext

from console import layouts
from marketdata_app.models import Block, Feed, Gap, Run
from protocols.mainboard import formats
from protocols.mainboard.framing import Format
from protocols.merging.numbering import MAX_NUMBER
from protocols.records import Layout, RecordError
from protocols.tpex import broadcast

# Blocks read in one query. Each holds from one message to a thousand.
BLOCKS = 50
Message = dict[str, Any]


@dataclass(frozen=True)
class Search:
    day: date | None = None
    format: int | None = None
    first: int | None = None
    last: int | None = None
    since: time | None = None
    until: time | None = None
    # Where the last page ended.
    run: int | None = None
    after: int | None = None
    # Its last position, if it ended among the unnumbered messages that come first in a run.
    past: int | None = None


def resuming_after(message: Message) -> dict[str, int]:
    """The terms of a `Search` for the page after the one that ends in this message."""
    number = message.get("number", message["seq"])
    return {"run": message["run"], "after": number, "past": 0 if number else message["position"]}


class Reader:
    def __init__(self, feed: Feed) -> None:
        self.feed = feed

    def current_run(self, format: int | None) -> Run | None:
        return self._runs(format or Format.QUOTE).filter(is_current=True).first()

    def search(self, wanted: Search, limit: int) -> list[Message]:
        """Find messages, ordered by run and number. If it returns `limit` of them, there may be more."""
        day = wanted.day or timezone.localdate()
        since, until = (int(f"{at:%H%M%S}") for at in (wanted.since or time.min, wanted.until or time.max))
        first, last = wanted.first or 0, wanted.last or MAX_NUMBER
        runs = self._runs(wanted.format).filter(serial__gte=wanted.run or 0)
        found: list[Message] = []
        within = Q(day=day, first__lte=last, last__gte=first, latest__gte=since, earliest__lte=until)
        # Each cycle of format 1 is a run, so a day has thousands. Only those with a match are opened.
        for run in runs.filter(pk__in=self.feed.blocks.filter(within).values("run")).order_by("serial"):
            is_resumed = wanted.after is not None and wanted.run in (None, run.serial)
            past = (wanted.past or 0) if is_resumed else 0
            start = max(first, (wanted.after or 0) + 1) if is_resumed and not past else first
            for block in _in_order(run.blocks.filter(within), start, past):
                for index, frame in _frames_past(block, 0 if block.first else past):
                    seq, clock = block.first and block.first + index, self.feed.framing.clock(frame)
                    if start <= seq <= last and (clock is None or since <= clock <= until):
                        found.append(self._present(run, block, index, frame))
                        if len(found) >= limit:
                            return found
        return found

    def follow(self, run: Run, after: int, limit: int) -> list[Message]:
        """The run's messages after a number.

        Stops at a gap that is being recovered, and reports one that is not.
        """
        found: list[Message] = []
        for block in _in_order(run.blocks.all(), after + 1):
            if block.first > after + 1:
                if not _is_given_up(run, after + 1, block.first - 1):
                    break
                found.append({"type": "gap", "run": run.serial, "first": after + 1, "last": block.first - 1})
            frames = list(enumerate(block.frames))[max(0, after + 1 - block.first) :][
                : limit - len(found) or 1
            ]
            found += [self._present(run, block, index, frame) for index, frame in frames]
            after = found[-1]["number"]
            if len(found) >= limit:
                break
        return found

    def replay(self, position: int, limit: int) -> list[Message]:
        found: list[Message] = []
        blocks = self.feed.blocks.filter(position__gt=position).select_related("run").defer("run__landmarks")
        for block in blocks.order_by("position")[:BLOCKS]:
            frames = _frames_past(block, position)
            found += [self._present(block.run, block, *each) for each in frames[: limit - len(found)]]
            if len(found) >= limit:
                break
        return found

    def _runs(self, format: int | None) -> QuerySet[Run]:
        runs = self.feed.runs.defer("landmarks")
        if format and self.feed.is_mainboard:
            return runs.filter(stream__in=range(format, 10_000, 100))
        return runs

    @cached_property
    def _layouts(self) -> dict[str, Layout]:
        known = layouts.everything().items()
        return {code: each.layout for code, each in known if broadcast.DATA_LAYOUT.fullmatch(code)}

    def _present(self, run: Run, block: Block, index: int, frame: bytes) -> Message:
        try:
            decoded = (
                formats.decode(frame) if self.feed.is_mainboard else broadcast.decode(frame, self._layouts)
            )
        except RecordError as error:
            seq, fields = self.feed.framing.number(frame)[1], {"problem": error.text.render(gettext)}
            decoded = {"type": f"format-{run.format}", "seq": seq, "symbol": None, "fields": fields}
        position = block.position - block.count + index + 1
        place = {"run": run.serial, "position": position, "at": block.received_at, "late": block.is_late}
        # It differs from `seq` after a wrap, and is 0 for a message that is outside the numbering.
        number = block.first and block.first + index
        return decoded | place | {"number": number, "hex": frame.hex()}


def _is_given_up(run: Run, first: int, last: int) -> bool:
    """Whether these numbers will never be stored.

    Gaps are read before blocks, so that a hole filled in between is not reported as lost.
    """
    is_awaited = run.gaps.filter(filled_at=None, state__in=Gap.PENDING, last__gte=first, first__lte=last)
    return not is_awaited.exists() and not run.blocks.filter(last__range=(first, last)).exists()


def _frames_past(block: Block, position: int) -> list[tuple[int, bytes]]:
    return list(enumerate(block.frames))[max(0, position - block.position + block.count) :]


def _in_order(blocks: QuerySet[Block], start: int, past: int = 0) -> Iterator[Block]:
    """The blocks that end at or after `start`, in order. A run's blocks never overlap."""
    unnumbered = blocks.filter(last=0).order_by("position")
    while start == 0 and (page := list(unnumbered.filter(position__gt=past)[:BLOCKS])):
        yield from page
        past = page[-1].position
    while page := list(blocks.filter(last__gte=max(1, start)).order_by("last")[:BLOCKS]):
        yield from page
        if len(page) < BLOCKS:
            return
        start = page[-1].last + 1
