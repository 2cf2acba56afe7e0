"""What the statuses on a line's replies say about the line itself."""

from math import inf

from protocols.link import Warned
from protocols.taifex import status
from protocols.text import NO_TEXT, Text

# A status that keeps coming is announced once in this many seconds.
WARNING_INTERVAL = 300.0
# For how many seconds after each status the line is not shown as healthy, the gravest first.
# The spec does not say how long 241 lasts. 89 and 99 last until the exchange is seen to work again.
SHOWN_SECONDS = {
    status.LOCKED: inf,
    status.MAJOR_ERROR: inf,
    status.PAUSED: 300.0,
    status.CLOCK_SKEW: 300.0,
    250: 300.0,
    249: 10.0,
    248: 10.0,
}


class Health:
    def __init__(self) -> None:
        self._shown_until: dict[int, float] = {}
        self._warned_at: dict[int, float] = {}
        # Whether `recover` has anything to do. It is read for every report.
        self.may_be_impaired = False

    def note(self, code: int, now: float) -> Warned | None:
        """Record a status. Returns a warning if one is due."""
        if code in SHOWN_SECONDS:
            self._shown_until[code] = now + SHOWN_SECONDS[code]
        self.may_be_impaired |= code in status.IMPAIRMENTS
        is_news = now - self._warned_at.get(code, -inf) >= WARNING_INTERVAL
        if not is_news or not (code in status.WARNINGS or code in status.IMPAIRMENTS):
            return None
        self._warned_at[code] = now
        return Warned(status.explain(code), is_grave=code in (status.LOCKED, status.MAJOR_ERROR))

    def recover(self, *, took_an_order: bool) -> None:
        """The exchange has accepted an order or a logon. A paused line can still log on."""
        for code in status.IMPAIRMENTS if took_an_order else status.IMPAIRMENTS - {status.PAUSED}:
            self._shown_until.pop(code, None)
        self.may_be_impaired = status.PAUSED in self._shown_until

    def resume_pause(self, seconds_left: float, now: float) -> None:
        """Carry on a pause that began on an earlier connection."""
        if seconds_left > 0:
            self._shown_until[status.PAUSED] = now + min(seconds_left, SHOWN_SECONDS[status.PAUSED])
            self.may_be_impaired = True

    def is_impaired(self, now: float) -> bool:
        return any(now < self._shown_until.get(code, -inf) for code in status.IMPAIRMENTS)

    def caution(self, now: float) -> Text:
        shown = (code for code in SHOWN_SECONDS if now < self._shown_until.get(code, -inf))
        return next(map(status.explain, shown), NO_TEXT)
