"""Whether the coming year's closures have been entered."""

from collections.abc import Iterable
from datetime import timedelta

from django.utils import timezone

from console.models import Schedule
from protocols.text import NO_TEXT, Text

NOTICE = timedelta(days=60)
# Every year has more. Fewer is a typhoon, or the New Year's Day that ends the year before's list.
FEWEST_CLOSURES = 5


def coming_year() -> int:
    """This year, and from early November the next."""
    return (timezone.localdate() + NOTICE).year


def warning(schedules: Iterable[Schedule] | None = None) -> Text:
    """Warn if a schedule would connect on the coming year's holidays. Its own holidays count too."""
    year = coming_year()
    for schedule in Schedule.objects.all() if schedules is None else schedules:
        closures = {
            day for day in (*schedule.holidays, *schedule.closed_days.split()) if day[:4] == str(year)
        }
        if len(closures) < FEWEST_CLOSURES and not schedule.ignores_calendar:
            return Text(
                "The market calendar lacks the closures of %(year)s, so lines would connect on holidays. "
                "An admin can import or propose them.",
                year=year,
            )
    return NO_TEXT
