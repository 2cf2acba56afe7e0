"""A section of independent rows. Each is checked, compared with what is stored, and audited."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from difflib import get_close_matches

from django.forms import Form
from django.utils.translation import gettext

from console import registry
from console.access import Actor
from console.config.sections import HIDDEN, Change, Problems, Row
from console.models import AuditEntry
from protocols.text import Text


class RowError(Exception):
    def __init__(self, problems: dict[str, Text | str]) -> None:
        self.problems = problems

    def located(self, place: str) -> list[str]:
        return [
            f"{place}: {key}: {problem.render(gettext) if isinstance(problem, Text) else problem}"
            for key, problem in self.problems.items()
        ]


def place_of(section: str, number: int, name: str) -> str:
    return f"[[{section}]] {number}" + (f" ({name[:64]})" if name and name.isprintable() else "")


def check_keys(row: Row, known: Collection[str]) -> None:
    problems: dict[str, Text | str] = {}
    for key in row.keys() - set(known):
        if close := get_close_matches(key[:40], known, n=1):
            problems[key] = Text("Unknown key. Did you mean %(key)s?", key=close[0])
        else:
            problems[key] = Text("Unknown key. The keys are %(keys)s.", keys=", ".join(known))
    if problems:
        raise RowError(problems)


def cleaned(form: Form) -> Row:
    if not form.is_valid():
        raise RowError({key: " ".join(map(str, errors)) for key, errors in form.errors.items()})
    return form.cleaned_data


class RowSection(ABC):
    section: str
    # The keys that a row may have. The first holds its name.
    keys: tuple[str, ...]
    # Compared, but never shown, audited or exported.
    secret_keys: tuple[str, ...] = ()

    @abstractmethod
    def export(self) -> list[Row]: ...

    def stored(self) -> list[Row]:
        """The stored rows, with their secrets."""
        return self.export()

    def merge(self, before: Row, row: Row) -> Row:
        return {**before, **row}

    @abstractmethod
    def check(self, values: Row) -> Row:
        """The row as `stored` would give it. Raises RowError."""

    @abstractmethod
    def store(self, values: Row) -> None: ...

    def _check_not_retired(self, name: str) -> None:
        if (remover := registry.removers.get(self.section)) and remover.retired().filter(name=name):
            raise RowError({self.keys[0]: Text("A retired one has this name.")})

    def apply(self, rows: list[Row], actor: Actor) -> list[Change]:
        stored = {row[self.keys[0]]: row for row in self.stored()}
        changes: list[Change] = []
        problems: list[str] = []
        seen = set()
        for number, row in enumerate(rows, 1):
            name = str(row.get(self.keys[0], "")).strip()
            before = stored.get(name, {})
            try:
                check_keys(row, self.keys)
                if name in seen:
                    raise RowError({self.keys[0]: Text("An earlier row has this name.")})
                seen.add(name)
                after = self.check(self.merge(before, row))
                self._check_not_retired(name)
            except RowError as error:
                problems += error.located(place_of(self.section, number, name))
                continue
            pairs = {key: (before.get(key), after.get(key)) for key in self.keys}
            if differences := {key: pair for key, pair in pairs.items() if pair[0] != pair[1]}:
                self.store(after)
                for key in differences.keys() & self.secret_keys:
                    differences[key] = (before.get(key) and HIDDEN, after.get(key) and HIDDEN)
                AuditEntry.record(
                    actor.name, f"{self.section}.{'edit' if before else 'add'}", name, **differences
                )
                changes.append(Change(name, not before, differences))
        if problems:
            raise Problems(problems)
        return changes
