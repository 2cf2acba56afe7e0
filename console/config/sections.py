"""Each app owns a kind of table in the file, such as `[[line]]`. All of a file applies, or none of it."""

from dataclasses import dataclass
from typing import Any, Protocol

from django.db import transaction
from django.utils.translation import gettext

from console import registry
from console.access import Actor
from console.errors import Invalid
from console.locks import Lock
from protocols.text import Text

Row = dict[str, Any]
MAX_ROWS = 10_000
MAX_PROBLEMS = 20
HIDDEN = "••••"


@dataclass(frozen=True)
class Change:
    name: str
    is_new: bool
    # Key to (before, after), with secrets already hidden.
    differences: dict[str, tuple[Any, Any]]
    # When it takes effect, if not at once.
    note: Text | None = None


class Problems(Invalid):
    """Everything wrong with a file, a line each."""

    def __init__(self, problems: list[str]) -> None:
        shown = problems[:MAX_PROBLEMS]
        if len(problems) > len(shown):
            shown.append(gettext("There are more problems than these."))
        super().__init__(Text("%(problems)s\nNothing was changed.", problems="\n".join(shown)))


class Section(Protocol):
    def apply(self, rows: list[Row], actor: Actor) -> list[Change]:
        """Store the rows, and return what changed.

        Runs inside a transaction, which is rolled back for a dry run.
        """

    def export(self) -> list[Row]: ...


def apply(document: dict[str, Any], actor: Actor, *, dry_run: bool = False) -> list[tuple[str, Change]]:
    for key, rows in document.items():
        if key not in registry.config_sections:
            known = ", ".join(f"[[{name}]]" for name in registry.config_sections)
            raise Invalid(
                Text("Unknown section %(key)s. This version reads %(known)s.", key=key, known=known)
            )
        if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
            raise Invalid(Text("Write each %(key)s under its own [[%(key)s]] heading.", key=key))
        if len(rows) > MAX_ROWS:
            raise Invalid(Text("The file has more than %(most)s rows.", most=MAX_ROWS))
    with Lock.CONFIGURATION.transaction():
        changes = [
            (key, change)
            for key, section in registry.config_sections.items()
            for change in section.apply(document.get(key, []), actor)
        ]
        transaction.set_rollback(dry_run)
    return changes


def export() -> dict[str, list[Row]]:
    return {key: rows for key, section in registry.config_sections.items() if (rows := section.export())}
