"""What a pool may hold, and the `[[pool]]` section. The browser's form saves through that section too."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from django import forms
from django.utils.translation import gettext_lazy as _

from console.access import Actor
from console.config.rows import RowError, RowSection, cleaned
from console.config.sections import Change, Row
from console.fields import Name
from console.live.refresh import refresh_browsers
from console.locks import Lock
from console.models import AuditEntry
from protocols.text import NO_TEXT, Text
from sessions_app.models import Line, Pool

MAX_LINES = 100
NEEDS_BROKER = Text("Its lines are of different branches, so each order must give broker.")


def problem_with(lines: Sequence[Line]) -> Text:
    """Say why these lines cannot be one pool."""
    first = lines[0]
    for line in lines:
        if not line.venue.order_rules:
            return Text("%(name)s is not an order line.", name=line.name)
        if line.venue.family != first.venue.family:
            return Text("%(one)s and %(other)s are at different kinds of exchange.", **_pair(first, line))
        if line.venue.firm(line.broker) != first.venue.firm(first.broker):
            return Text("%(one)s and %(other)s belong to different firms.", **_pair(first, line))
    return NO_TEXT


def _pair(one: Line, other: Line) -> dict[str, str]:
    return {"one": one.name, "other": other.name}


def has_several_branches(lines: Collection[Line]) -> bool:
    return len({line.broker for line in lines}) > 1


def broken_by(edited: Collection[Line]) -> Iterator[tuple[Line, Text]]:
    """Yield those of these unsaved edits that would no longer suit one of their pools."""
    by_id = {line.pk: line for line in edited}
    for pool in Pool.objects.filter(lines__in=list(by_id)).distinct().prefetch_related("lines"):
        # Unedited lines first, so that an edited one is the one found not to fit.
        stored = sorted(pool.lines.all(), key=lambda line: line.pk in by_id)
        members = [by_id.get(line.pk, line) for line in stored]
        for line in members:
            if line.pk in by_id and (problem := problem_with([members[0], line])):
                text = Text("Take it out of the pool %(pool)s first: %(why)s", pool=pool.name, why=problem)
                yield line, text
                break


class _NameForm(forms.Form):
    name = Name(label=_("Name"))


class PoolSection(RowSection):
    section = "pool"
    keys = ("name", "lines")

    def export(self) -> list[Row]:
        return [row_of(pool) for pool in Pool.objects.prefetch_related("lines")]

    def check(self, values: Row) -> Row:
        if not isinstance(values.get("name", ""), str | int):
            raise RowError({"name": Text("Write a whole number, or text in quotes.")})
        name = cleaned(_NameForm(values))["name"]
        if Pool.objects.filter(name__iexact=name).exclude(name=name).exists():
            raise RowError({"name": Text("Another pool already has this name.")})
        lines = _lines_named(values.get("lines"))
        if problem := problem_with(lines):
            raise RowError({"lines": problem})
        return {"name": name, "lines": [line.name for line in lines]}

    def store(self, values: Row) -> None:
        pool, _is_new = Pool.objects.get_or_create(name=values["name"])
        pool.lines.set(Line.objects.filter(name__in=values["lines"]))
        refresh_browsers()

    def apply(self, rows: list[Row], actor: Actor) -> list[Change]:
        return [
            replace(change, note=NEEDS_BROKER)
            if has_several_branches(Line.objects.filter(pools__name=change.name))
            else change
            for change in super().apply(rows, actor)
        ]


def row_of(pool: Pool) -> Row:
    return {"name": pool.name, "lines": sorted(line.name for line in pool.lines.all())}


def _lines_named(given: object) -> list[Line]:
    if not isinstance(given, list) or not all(isinstance(name, str) for name in given):
        raise RowError({"lines": Text('Write a list of line names, like ["fut-day-1", "fut-day-2"].')})
    if not 0 < len(given) <= MAX_LINES:
        raise RowError({"lines": Text("A pool has from 1 to %(most)s lines.", most=MAX_LINES)})
    names = sorted({name.strip() for name in given})
    found = Line.objects.in_bulk([name for name in names if name.isprintable()], field_name="name")
    if unknown := [name for name in names if name not in found]:
        shown = unknown[0][:64] if unknown[0].isprintable() else ascii(unknown[0][:64])
        raise RowError({"lines": Text("No line is named %(name)s.", name=shown)})
    return [found[name] for name in names]


def delete(pool: Pool, actor: Actor) -> None:
    """Its lines and its orders stay. What is still queued waits for the line that it has."""
    with Lock.CONFIGURATION.transaction():
        lines = row_of(pool)["lines"]
        if Pool.objects.filter(pk=pool.pk).delete()[0]:
            AuditEntry.record(actor.name, "pool.delete", pool.name, lines=(lines, None))
            refresh_browsers()
