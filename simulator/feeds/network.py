"""Every feed of one simulator, with the recovery service that they share."""

from collections import Counter
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any

from simulator.arguments import CommandSet
from simulator.feeds.archive import Archive
from simulator.feeds.commands import FeedCommands
from simulator.feeds.feed import Feed
from simulator.feeds.recovery import Recovery
from simulator.feeds.settings import FeedSpec, RecoverySpec
from simulator.ports import require_distinct
from simulator.twse.market import trading_day


class Feeds:
    """The simulated feeds. Not thread-safe: once started, call it only on the loop that it was started on."""

    def __init__(self, feeds: Iterable[FeedSpec], recovery: RecoverySpec | None = None) -> None:
        specs = list(feeds)
        _check_distinct(specs)
        self.feeds = {spec.name: Feed(spec) for spec in specs}
        self.recovery = Recovery(recovery, Archive(self.feeds.values())) if recovery else None
        self._day = trading_day(datetime.now(UTC))
        self._commands = CommandSet(FeedCommands(self.feeds, self.recovery))

    async def start(self) -> None:
        if self.recovery:
            await self.recovery.start()
        for feed in self.feeds.values():
            feed.open()

    async def close(self) -> None:
        for feed in self.feeds.values():
            feed.close()
        if self.recovery:
            await self.recovery.close()

    def control(self, command: str, /, **args: Any) -> dict[str, Any]:
        return self._commands.run(command, args)

    def turn_over(self, now: datetime) -> None:
        if self._day != trading_day(now):
            self._day = trading_day(now)
            for feed in self.feeds.values():
                feed.restart()


def _check_distinct(specs: list[FeedSpec]) -> None:
    if not specs:
        raise ValueError("[feeds] needs at least one [[feeds.feed]].")
    names = [f"Feed {spec.name}" for spec in specs]
    # A recovery request names only the system.
    systems = [f"System {spec.system}" for spec in specs if spec.system]
    for what, count in Counter(names + systems).items():
        if count > 1:
            raise ValueError(f"{what} is listed more than once.")
    require_distinct(port for spec in specs for port in spec.ports)
