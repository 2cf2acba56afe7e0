"""The days on which the market departs from its usual week."""

from django.db import models
from django.utils.translation import gettext_lazy as _


class DayState(models.TextChoices):
    CLOSED = "closed", _("Market closed")
    NO_NIGHT = "no-night", _("No night session")
    OPEN = "open", _("Extra opening")


class CalendarDay(models.Model):
    """One date of the market calendar. Change it only through `console.market_calendar.section`."""

    date = models.DateField(primary_key=True)
    state = models.CharField(max_length=16, choices=DayState)
    name = models.CharField(max_length=100)
    # It was closed by hand, and had no entry before. An operator may take that back.
    is_unplanned = models.BooleanField(default=False)

    class Meta:
        ordering = ["date"]
