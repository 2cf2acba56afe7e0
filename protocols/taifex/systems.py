"""TAIFEX's four trading systems (section 1), and which trading session each is in at a given instant."""

from datetime import date, datetime, time, timedelta, timezone
from enum import IntEnum

from protocols.text import Text

# Taiwan has kept no daylight saving time since 1979.
TAIPEI = timezone(timedelta(hours=8), "Asia/Taipei")
# What a head office's code and its branches' have in common.
FIRM_CODE_LENGTH = 4


class SystemType(IntEnum):
    OPTIONS_DAY = 10
    OPTIONS_NIGHT = 11
    FUTURES_DAY = 20
    FUTURES_NIGHT = 21

    @property
    def is_night(self) -> bool:
        return self % 10 == 1

    @property
    def is_futures(self) -> bool:
        return self // 10 == 2

    def trading_session(self, instant: datetime) -> date:
        """The Taipei date on which the current session began.

        Sessions turn over while their system is shut: by day at 06:00, and by night at 14:00.
        """
        return (instant.astimezone(TAIPEI) - self._turnover).date()

    def session_start(self, instant: datetime) -> datetime:
        return datetime.combine(self.trading_session(instant), time(), TAIPEI) + self._turnover

    def session_end(self, instant: datetime) -> datetime:
        return self.session_start(instant) + timedelta(days=1)

    @property
    def _turnover(self) -> timedelta:
        return timedelta(hours=14 if self.is_night else 6)


SYSTEM_NAMES: dict[int, Text] = {
    SystemType.FUTURES_DAY: Text("futures, day"),
    SystemType.OPTIONS_DAY: Text("options, day"),
    SystemType.FUTURES_NIGHT: Text("futures, night"),
    SystemType.OPTIONS_NIGHT: Text("options, night"),
}
