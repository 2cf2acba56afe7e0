"""A year's likely closures, for an admin to check against the exchanges' notices."""

from django.utils.translation import get_language

from console.config.sections import Row
from console.market_calendar.section import MAX_NAME_LENGTH
from console.models import DayState


def propose(year: int) -> list[Row]:
    """The public holidays, and the two days before the Lunar New Year on which the market only settles."""
    import holidays  # here, as it is slow to load and no worker needs it

    language = "zh_TW" if (get_language() or "").startswith("zh") else "en_US"
    return [
        {"date": day.isoformat(), "state": DayState.CLOSED.value, "name": name[:MAX_NAME_LENGTH]}
        for day, name in sorted(holidays.financial_holidays("XTAI", years=year, language=language).items())
    ]
