"""The files that the recovery service hands out."""

from collections.abc import Iterable
from datetime import datetime
from itertools import count, islice
from typing import NamedTuple

from simulator.feeds.feed import Feed
from simulator.feeds.messages import TERMINATOR, Message
from simulator.feeds.settings import SYSTEMS
from simulator.feeds.tpex import symbol_list
from simulator.twse.messages import TAIPEI

MAX_FILE_CODES = 1000
FIXED_FILES = {f"S{system}": symbol_list(system) for system in SYSTEMS}


class Extract(NamedTuple):
    feed: Feed
    day: int
    first: int
    last: int

    def messages(self) -> list[Message]:
        kept = self.feed.kept
        if not kept or self.day != self.feed.days:
            return []
        # From the newest end, where nearly every gap is.
        newest = kept[-1].number
        return list(islice(reversed(kept), max(newest - self.last, 0), max(newest - self.first + 1, 0)))[::-1]


class Archive:
    def __init__(self, feeds: Iterable[Feed]) -> None:
        self._feeds = {feed.spec.system: feed for feed in feeds if feed.spec.system}
        self._extracts: dict[str, Extract] = {}
        self._serials = count(1)

    def prepare(self, system: str, first: int, last: int) -> str | None:
        """The code of a file that holds what there is of that range."""
        feed = self._feeds.get(system)
        if (
            feed is None
            or not (extract := Extract(feed, feed.days, first, min(last, feed.numbered))).messages()
        ):
            return None
        code = f"R{next(self._serials) % 10**7:07}"
        self._extracts[code] = extract
        if len(self._extracts) > MAX_FILE_CODES:
            del self._extracts[next(iter(self._extracts))]
        return code

    def content(self, code: str, miscount: int = 0) -> bytes | None:
        extract = self._extracts.get(code)
        if extract is None or not (messages := extract.messages()):
            return FIXED_FILES.get(code)
        time = f"{datetime.now(TAIPEI):%H%M%S%f}"[:8]
        numbers = f"{messages[0].number:08}{messages[-1].number:08}{len(messages) + miscount:08}"
        header = f"{extract.feed.spec.system}{time}{numbers}".encode() + TERMINATOR
        return header + b"".join(message.frame for message in messages)

    def is_extract(self, code: str) -> bool:
        return code in self._extracts
