"""A schedule has no records of its own, so it is always deleted."""

from collections.abc import Iterator

from django.utils.translation import gettext_lazy as _

from console.access import Actor
from console.locks import Lock
from console.models import AuditEntry, Schedule
from console.removal.base import Removal, Remover, protectors
from protocols.text import Text

MOST_NAMED = 10


class ScheduleRemover(Remover[Schedule]):
    kind, label, model, list_page = "schedule", _("Schedule"), Schedule, "schedules"

    def obstacles(self, row: Schedule) -> Iterator[Text]:
        if names := [getattr(user, "name", str(user)) for _key, users in protectors(row) for user in users]:
            shown = ", ".join(names[:MOST_NAMED]) + (", …" if names[MOST_NAMED:] else "")
            yield Text("Give these another schedule first: %(names)s", names=shown)

    def remove(self, row: Schedule, actor: Actor) -> Removal:
        name = row.name
        with Lock.CONFIGURATION.transaction():
            self._lock_and_check(row).delete()
            AuditEntry.record(actor.name, "schedule.delete", name)
        return Removal(name)
