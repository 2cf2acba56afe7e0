"""What has no history is deleted. What has some is retired: renamed, and kept only for its records."""

import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from django.db import IntegrityError, models, transaction
from django.utils import timezone
from django_stubs_ext import StrOrPromise

from console.access import Actor
from console.errors import Conflict, NotFound
from console.live.refresh import refresh_browsers
from console.locks import Lock
from console.models import AuditEntry, Event, Level, Retirable
from protocols.text import Text

MAX_NAME = 64
# A worker needs a moment to let go of what has just been stopped.
RELEASE_SECONDS = 2.0

Row = TypeVar("Row", bound=models.Model)
Kept = TypeVar("Kept", bound=Retirable)


@dataclass(frozen=True)
class Removal:
    name: str
    # The name that its records now show, or None if it was deleted.
    retired_name: str | None = None


class Remover(ABC, Generic[Row]):
    # Its configuration section, which also starts its audit actions.
    kind: str
    label: StrOrPromise
    model: type[Row]
    # The name of the page that lists them.
    list_page: str

    @abstractmethod
    def obstacles(self, row: Row) -> Iterator[Text]:
        """Say why it cannot be removed now. Put the cheapest checks first."""

    @abstractmethod
    def remove(self, row: Row, actor: Actor) -> Removal: ...

    def effects(self, row: Row) -> Iterator[Text]:
        """Say what else its removal changes."""
        return iter(())

    def retired_name(self, row: Row) -> str | None:
        """Return the name that it would be retired under, or None if it would be deleted."""
        return None

    def retired(self) -> models.QuerySet[Row]:
        return self.model._default_manager.none()

    def _lock_and_check(self, row: Row) -> Row:
        locked = self.model._default_manager.select_for_update(no_key=True).filter(pk=row.pk).first()
        if locked is None:
            raise NotFound(Text("It has been removed."))
        self._refuse(locked, self.obstacles(locked))
        return locked

    def _refuse(self, row: Any, obstacles: Iterator[Text]) -> None:
        if why := next(obstacles, None):
            raise Conflict(Text("%(name)s cannot be removed. %(why)s", name=row.name, why=why))


class RetiringRemover(Remover[Kept]):
    # What its columns become, such as its secrets.
    cleared: dict[str, Any] = {}

    @abstractmethod
    def has_history(self, row: Kept) -> bool: ...

    def is_held(self, row: Kept) -> bool:
        """Say whether a worker is still busy with it. Read it afresh."""
        return False

    def is_winding_down(self, row: Kept) -> bool:
        """Say whether a moment's wait may clear an obstacle."""
        return self.is_held(row)

    def release(self, row: Kept, new_name: str, actor: Actor) -> None:
        """Undo its ties, in the transaction that retires it."""

    def obstacles(self, row: Kept) -> Iterator[Text]:
        if vars(row)["enabled"]:
            yield Text("Stop it, or switch it off, first.")
        elif self.is_held(row):
            yield Text("Its worker has not let go of it yet. Try again in a moment.")

    def retired_name(self, row: Kept) -> str | None:
        return self._free_name(row) if self.has_history(row) else None

    def retired(self) -> models.QuerySet[Kept]:
        return self.model.with_retired.exclude(retired_at=None).order_by("-retired_at")

    def remove(self, row: Kept, actor: Actor) -> Removal:
        deadline = time.monotonic() + RELEASE_SECONDS
        while not vars(row)["enabled"] and self.is_winding_down(row) and time.monotonic() < deadline:
            time.sleep(0.1)
        with Lock.CONFIGURATION.transaction():
            row = self._lock_and_check(row)
            new_name, is_kept = self._free_name(row), self.has_history(row)
            self.release(row, new_name, actor)
            stored = self.model.with_retired.filter(pk=row.pk)
            stored.update(name=new_name, retired_at=timezone.now(), **self.cleared)
            self._record(row, actor, new_name if is_kept else None)
        if is_kept:
            return Removal(row.name, new_name)
        # Apart, since a delete searches large tables. Nothing can reach the row by now, so nothing waits.
        try:
            with transaction.atomic():
                stored.delete()
        except IntegrityError:  # something refers to it after all
            self._record(row, actor, new_name)
            return Removal(row.name, new_name)
        return Removal(row.name)

    def _free_name(self, row: Kept) -> str:
        ending = f"~{row.pk}"
        while self.model.with_retired.filter(name=(name := row.name[: MAX_NAME - len(ending)] + ending)):
            ending = f"~{ending}"
        return name

    def _record(self, row: Kept, actor: Actor, new_name: str | None) -> None:
        if new_name:
            AuditEntry.record(actor.name, f"{self.kind}.retire", row.name, name=(row.name, new_name))
            text = Text("Retired by %(name)s, as %(new)s.", name=actor.name, new=new_name)
        else:
            AuditEntry.record(actor.name, f"{self.kind}.delete", row.name)
            text = Text("Deleted by %(name)s.", name=actor.name)
        subject = f"{self.kind}:{row.pk}"
        Event.objects.create(level=Level.INFO, subject=subject, subject_name=row.name, text=text)
        refresh_browsers()


def protectors(row: models.Model) -> Iterator[tuple[Any, models.QuerySet[Any]]]:
    """Yield each foreign key that could forbid deleting this row, with the rows that do."""
    relations: Any = row._meta.get_fields(include_hidden=True)
    for each in relations:
        if each.auto_created and getattr(each, "on_delete", None) is models.PROTECT:
            yield each.field, each.related_model._base_manager.filter(**{each.field.name: row})
