"""Events, alerts and people's actions as one sequence."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple, Self

from django.db import models
from django.db.models import Q, QuerySet
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from console.access import Actor, Permission
from console.errors import Invalid
from console.models import AuditEntry, Event, Level
from operations_app.models.alerts import EVENT_SUBJECT
from protocols.text import Text

DEFAULT_PERIOD = timedelta(hours=24)
YEARS = range(1970, 3000)
EPOCH, MICROSECOND = datetime.fromtimestamp(0, UTC), timedelta(microseconds=1)
# The kinds of action that every user may see. Only admins see the rest, such as logins and account changes.
OPEN_SUBJECTS = (
    *("alarm", "alert", "block", "demo", "depository", "dns", "feed", "file", "kill_switch", "layout"),
    *("calendar", "line", "order", "schedule", "sftp", "transfer"),
)
# Entries of one instant go in this order, since an action causes its events.
ACTIONS, EVENTS = 0, 1


class Source(models.TextChoices):
    EVENT = "event", _("Event")
    ALERT = "alert", _("Alert")
    ACTION = "action", _("Action")


class Place(NamedTuple):
    """An entry's place in the sequence. A page starts after one, so new entries never shift it."""

    at: datetime
    table: int
    id: int

    def __str__(self) -> str:
        return f"{(self.at - EPOCH) // MICROSECOND}-{self.table}-{self.id}"

    @classmethod
    def parse(cls, text: str) -> Self:
        try:
            microseconds, table, row = map(int, text.split("-"))
            return cls(EPOCH + microseconds * MICROSECOND, table, row)
        except (ValueError, OverflowError):
            raise Invalid(Text("The place to go on from is not one that twlink gave.")) from None


@dataclass(frozen=True)
class Entry:
    place: Place
    source: Source
    subject: str
    text: str
    level: Level = Level.INFO
    tone: str = "idle"
    actor: str = ""
    details: str = ""


class Timeline:
    def __init__(
        self, reader: Actor, start: datetime | None, end: datetime | None, source: str = "", subject: str = ""
    ) -> None:
        """Cover `start` up to but not including `end`. Without a start, cover 24 hours."""
        if any(instant and instant.year not in YEARS for instant in (start, end)):
            raise Invalid(Text("A period lies between the years 1970 and 2999."))
        if start and end and start >= end:
            raise Invalid(Text("The period ends before it starts."))
        self.start = start or (end or datetime.now(UTC)) - DEFAULT_PERIOD
        self._may_audit = Permission.CONFIGURE in reader.permissions
        period = Q(at__gte=self.start) & (Q(at__lt=end) if end else Q())

        events, is_alert = Event.objects.filter(period), Q(subject__startswith=EVENT_SUBJECT)
        actions = AuditEntry.objects.filter(period)
        if subject:
            events = events.filter(subject_name__icontains=subject)
            actions = actions.filter(Q(target__icontains=subject) | Q(actor__icontains=subject))
        if not self._may_audit:
            actions = actions.filter(action__regex=rf"^({'|'.join(OPEN_SUBJECTS)})\.")
        by_source: dict[str, QuerySet[Event]] = {
            "": events,
            Source.EVENT: events.exclude(is_alert),
            Source.ALERT: events.filter(is_alert),
        }
        self._events = by_source.get(source, events.none())
        self._actions = actions if source in ("", Source.ACTION) else actions.none()

    def page(self, size: int, after: Place | None = None, *, newest_first: bool = False) -> list[Entry]:
        def beyond(rows: QuerySet[Any], table: int) -> QuerySet[Any]:
            if after:
                past = "lt" if newest_first else "gt"
                same_instant = Q(at=after.at)
                if table == after.table:
                    same_instant &= Q(**{f"id__{past}": after.id})
                elif (table < after.table) != newest_first:
                    same_instant = Q(pk__in=[])
                rows = rows.filter(Q(**{f"at__{past}": after.at}) | same_instant)
            return rows.order_by(*(("-at", "-id") if newest_first else ("at", "id")))[:size]

        entries = [
            *map(_event, beyond(self._events, EVENTS)),
            *map(self._action, beyond(self._actions, ACTIONS)),
        ]
        return sorted(entries, key=lambda entry: entry.place, reverse=newest_first)[:size]

    def pages(self, size: int) -> Iterator[list[Entry]]:
        after = None
        while entries := self.page(size, after):
            yield entries
            after = entries[-1].place

    def _action(self, row: AuditEntry) -> Entry:
        details = "; ".join(f"{key}: {value}" for key, value in row.details) if self._may_audit else ""
        place = Place(row.at, ACTIONS, row.pk)
        return Entry(place, Source.ACTION, row.target, row.action, actor=row.actor, details=details)


def _event(row: Event) -> Entry:
    source = Source.ALERT if row.subject.startswith(EVENT_SUBJECT) else Source.EVENT
    place = Place(row.at, EVENTS, row.pk)
    return Entry(place, source, row.subject_name, row.text.render(gettext), Level(row.level), row.tone)
