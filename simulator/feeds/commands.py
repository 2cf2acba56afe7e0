"""The control commands of the feeds. Circuits count from 1, in the order of the feed's ports."""

import re
import time
from datetime import datetime
from itertools import islice
from typing import Any

from simulator.arguments import require_range
from simulator.faults import MAX_COUNT
from simulator.feeds.circuit import Circuit
from simulator.feeds.feed import Feed
from simulator.feeds.formats import QUOTE
from simulator.feeds.mainboard import MainboardSource
from simulator.feeds.messages import LAST_NUMBER
from simulator.feeds.recovery import Recovery
from simulator.feeds.settings import MAX_RATE, TPEX
from simulator.twse.messages import TAIPEI

MAX_AT_ONCE, MAX_SECONDS = 100_000, 86_400

Answer = dict[str, Any]


class FeedCommands:
    def __init__(self, feeds: dict[str, Feed], recovery: Recovery | None) -> None:
        self._feeds = feeds
        self._recovery = recovery

    def _find(self, name: str) -> Feed:
        if name not in self._feeds:
            raise ValueError(f"There is no feed {name!r}; there are {', '.join(self._feeds)}.")
        return self._feeds[name]

    def _circuits(self, feed: str, number: int | None) -> list[Circuit]:
        circuits = self._find(feed).circuits
        require_range("circuit", number, 1, len(circuits))
        return circuits if number is None else [circuits[number - 1]]

    def _mainboard(self, feed: str) -> MainboardSource:
        if not isinstance(source := self._find(feed).source, MainboardSource):
            raise ValueError(f"Feed {feed} is not a main-board feed.")
        return source

    def status(self) -> Answer:
        return {
            "feeds": {name: _describe(feed) for name, feed in self._feeds.items()},
            "recovery": self._recovery and _describe_recovery(self._recovery),
        }

    def send(self, feed: str, count: int = 1, rate: float | None = None) -> Answer:
        found = self._find(feed)
        require_range("count", count, 1, MAX_AT_ONCE if rate is None else LAST_NUMBER)
        require_range("rate", rate, 1, MAX_RATE)
        if rate is None:
            found.send(count)
        else:
            found.send_paced(count, rate)
        return _position(found)

    def set_rate(self, feed: str, rate: float) -> None:
        require_range("rate", rate, 0, MAX_RATE)
        self._find(feed).set_rate(rate)

    def lose(self, feed: str, count: int = 1, circuit: int | None = None) -> Answer:
        require_range("count", count, 0, MAX_COUNT)
        for each in self._circuits(feed, circuit):
            each.to_lose = count
        return _position(self._find(feed))

    def corrupt(self, feed: str, count: int = 1, circuit: int | None = None) -> Answer:
        require_range("count", count, 0, MAX_COUNT)
        for each in self._circuits(feed, circuit):
            each.to_corrupt = count
        return _position(self._find(feed))

    def silence(self, feed: str, seconds: float, circuit: int | None = None) -> None:
        require_range("seconds", seconds, 0, MAX_SECONDS)
        for each in self._circuits(feed, circuit):
            each.silent_until = time.monotonic() + seconds

    def restart(self, feed: str) -> None:
        self._find(feed).restart()

    def wild(self, feed: str, number: int = 90_000_000, circuit: int | None = None) -> Answer:
        require_range("number", number, 0, LAST_NUMBER)
        return {"hex": self._find(feed).send_stray(number, self._circuits(feed, circuit)).hex()}

    def renumber(self, feed: str, number: int) -> None:
        require_range("number", number, 0, LAST_NUMBER)
        self._mainboard(feed).renumber(number)

    def halt(self, feed: str, symbol: str, resume: bool = False) -> None:
        if not re.fullmatch("[0-9A-Z]{4,6}", symbol):
            raise ValueError("symbol must be 4 to 6 digits or capital letters.")
        self._find(feed).send(self._mainboard(feed).halt(symbol, datetime.now(TAIPEI), resume=resume))

    def recovery_fault(self, kind: str, count: int | None = None) -> None:
        if self._recovery is None:
            raise ValueError("The venue file has no [feeds.recovery].")
        self._recovery.fault.set(kind, count)

    def record(self, feed: str, after: int = 0, limit: int = MAX_AT_ONCE) -> Answer:
        require_range("after", after, 0, LAST_NUMBER)
        require_range("limit", limit, 1, MAX_AT_ONCE)
        found = self._find(feed)
        forgotten = found.numbered - len(found.kept)
        start = max(after - forgotten, 0)
        return {
            "forgotten": forgotten,
            "messages": [
                {"format": message.format, "seq": message.number, "hex": message.frame.hex()}
                for message in islice(found.kept, start, start + limit)
            ],
        }


def _position(feed: Feed) -> Answer:
    return {
        "numbered": feed.numbered,
        "last_seq": feed.source.last.get(None if feed.spec.protocol == TPEX else QUOTE, 0),
        "pending": feed.pending,
    }


def _describe(feed: Feed) -> Answer:
    shown = ("port", "sent", "datagrams", "lost", "corrupted", "to_lose", "to_corrupt", "silent")
    return _position(feed) | {
        "protocol": feed.spec.protocol,
        "rate": feed.rate,
        "formats": {str(format): number for format, number in feed.source.last.items() if format},
        "circuits": [{name: getattr(circuit, name) for name in shown} for circuit in feed.circuits],
    }


def _describe_recovery(recovery: Recovery) -> Answer:
    return {
        "fault": recovery.fault.kind,
        "connections": recovery.connections,
        "received": dict(recovery.received),
        "refused": dict(recovery.refused),
        "queries": list(recovery.queries),
    }
