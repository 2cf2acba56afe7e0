"""The stock markets' trading day, which turns over at 06:00 in Taipei."""

from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

TAIPEI, TURNOVER = ZoneInfo("Asia/Taipei"), time(6)

# Five minutes after each session's close, which the exchange may delay.
EXPIRIES = {
    **dict.fromkeys(("regular", "intraday-odd-lot"), time(13, 35)),
    **dict.fromkeys(("fixed-price", "odd-lot"), time(14, 35)),
}


def session_start(instant: datetime) -> datetime:
    local = instant.astimezone(TAIPEI)
    return datetime.combine(local.date() - timedelta(days=local.time() < TURNOVER), TURNOVER, TAIPEI)


def trading_session(instant: datetime) -> date:
    return session_start(instant).date()


def session_end(instant: datetime) -> datetime:
    return session_start(instant) + timedelta(days=1)
