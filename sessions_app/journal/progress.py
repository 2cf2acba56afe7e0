"""How far the blotter has read each line's journal."""

from datetime import datetime, timedelta

from django.db.models import F, OuterRef, QuerySet, Subquery
from django.db.models.functions import Now

from sessions_app.models import BlotterMark, Frame

LATE = timedelta(seconds=3)


def marks_behind() -> QuerySet[BlotterMark]:
    return BlotterMark.objects.filter(position__lt=F("line__status__position"))


def unread_since() -> dict[int, datetime]:
    """Return when the first unread frame came, for each line that has one."""
    return dict(marks_behind().annotate(since=_first_unread()).values_list("line", "since"))


def is_late() -> bool:
    """Say whether some frame has waited too long for the blotter."""
    return marks_behind().alias(since=_first_unread()).filter(since__lt=Now() - LATE).exists()


def _first_unread() -> Subquery:
    return Subquery(
        Frame.objects.filter(line=OuterRef("line"), position=OuterRef("position") + 1).values("at")
    )
