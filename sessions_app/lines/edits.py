"""Checks edits to lines against each other and against what is running, and saves them together."""

import copy
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from django.db.models import QuerySet
from django.utils import timezone

from console import secrets
from console.access import Actor
from console.config.sections import HIDDEN, Change
from console.models import AuditEntry, Event, Level
from protocols.text import Text
from sessions_app.lines import labels, pool_config
from sessions_app.lines.board import LineView
from sessions_app.lines.controls import announce_change, lock_in_order
from sessions_app.lines.forms import assign, column, form_of, settings_of
from sessions_app.models import BlotterMark, Line, LineStatus
from sessions_app.models.requests import PENDING
from sessions_app.signals import lines_saved

# Any other edit waits for the next connect.
AT_ONCE = {"enabled", "name", "schedule", "order_prefix", "max_quantity", "max_queue", "max_queue_seconds"}
AT_ONCE |= {*labels.KEYS}
BATCH_SIZE = 500
COUNTS = (
    "trading_session",
    "connections",
    "flow_violations",
    "bad_logons",
    "unanswered_logons",
    "field_errors",
)

Problem = tuple["Edit", str, Text]


@dataclass(eq=False)
class Edit:
    before: LineView | None
    after: Line
    differences: dict[str, tuple[Any, Any]]

    @classmethod
    def of(cls, before: LineView | None, values: dict[str, Any]) -> "Edit":
        """`values` is a valid line form's cleaned data."""
        old = before.line if before else None
        after = copy.copy(old) if old else Line()
        assign(after, values)
        differences, form, before_values = {}, form_of(after.protocol), settings_of(old) if old else {}
        for key in form.setting_keys():
            was = before_values.get(key)
            if was != values[key] and (old or values[key] not in ("", [], form.DEFAULTS.get(key))):
                differences[key] = (was, values[key])
        if values["password"] and values["password"].zfill(4) != _password_of(old):
            after.encrypted_password = secrets.encrypt(values["password"])
            differences["password"] = (HIDDEN if old else None, HIDDEN)
        return cls(before, after, differences)

    @property
    def changes_settings(self) -> bool:
        return bool(self.differences.keys() - AT_ONCE - {*form_of(self.after.protocol).AT_ONCE})

    @property
    def change(self) -> Change:
        note = None
        if self.before and self.before.is_connected and self.changes_settings and self.after.enabled:
            note = Text("The line is connected, so this takes effect at its next connect.")
        elif self.before and self.before.status.is_halted:
            note = Text("The line needs attention, and stays down until someone starts it.")
        return Change(self.after.name, self.before is None, self.differences, note)


def _password_of(line: Line | None) -> str:
    try:
        return secrets.decrypt(line.encrypted_password).zfill(4) if line else ""
    except secrets.Undecryptable:
        return ""


def problems(edits: list[Edit]) -> Iterator[Problem]:
    """Call under the configuration lock if the edits are then to be saved."""
    for edit in edits:
        yield from ((edit, key, text) for key, text in _own_problems(edit))
    edited = [edit.after.pk for edit in edits if edit.before]
    taken = _Taken(list(Line.objects.exclude(pk__in=edited)))
    retired = {line.name for line in _retired()}
    for edit in edits:
        yield from ((edit, key, text) for key, text in taken.clashes(edit.after))
        if edit.after.name in retired:
            yield edit, "name", Text("A retired one has this name.")
        taken.add(edit.after)
    yield from _pool_problems(edits)


def _pool_problems(edits: list[Edit]) -> Iterator[Problem]:
    """Only a change of which session a line is can make it unfit for its pool."""
    changed = {edit.after: edit for edit in edits if edit.before and _session_keys(edit)}
    for line, text in pool_config.broken_by(changed):
        yield changed[line], min(_session_keys(changed[line])), text


def _session_keys(edit: Edit) -> set[str]:
    return edit.differences.keys() & {"protocol", "broker", *edit.after.venue.identity_keys}


def _own_problems(edit: Edit) -> Iterator[tuple[str, Text]]:
    line, before = edit.after, edit.before
    yield from line.venue.problems(line)
    values = settings_of(line)
    for key, default in form_of(line.protocol).DEFAULTS.items():
        if key not in line.venue.own_keys and values[key] != default:
            yield key, lacks_setting(line.venue.kind(line))
    if not line.encrypted_password:
        yield "password", Text("A new line needs its password.")
    # The kill switch and the journal must never mistake one session for another.
    for key in _session_keys(edit):
        if before and before.is_connected:
            yield key, Text("Stop the line before changing which session it is.")
        elif before and before.is_blocked:
            yield key, Text("Release the kill switch on this line before changing which session it is.")
        elif before and before.line.requests.filter(state__in=PENDING).exists():
            yield key, Text("This line has requests queued or in doubt, which belong to its present session.")


def lacks_setting(kind: str) -> Text:
    return Text("A %(protocol)s line does not have this setting.", protocol=kind)


class _Taken:
    """Names, sessions and source ports, each of which belongs to one line."""

    def __init__(self, lines: list[Line]) -> None:
        self._names: set[str] = set()
        self._sessions: dict[str, Line] = {}
        self._source_ports: defaultdict[int | None, list[tuple[str, Line]]] = defaultdict(list)
        for line in lines:
            self.add(line)

    def add(self, line: Line) -> None:
        self._names.add(line.name.casefold())
        self._sessions.setdefault(line.venue.identity(line), line)
        for address, port in _sources(line).values():
            self._source_ports[port].append((address, line))

    def clashes(self, line: Line) -> Iterator[tuple[str, Text]]:
        if line.name.casefold() in self._names:
            yield "name", Text("Another line already has this name.")
        if other := self._sessions.get(line.venue.identity(line)):
            yield (
                line.venue.identity_keys[0],
                Text("Line %(name)s already has this session.", name=other.name),
            )
        sources = _sources(line)
        if len(set(sources.values())) < len(sources):
            yield "backup_source_port", Text("The backup is the same as the source.")
        for key, (address, port) in sources.items():
            # With no address of its own, a line may leave from any of the host's.
            users = (
                each for its, each in self._source_ports[port] if address == its or not (address and its)
            )
            if other := next(users, None):
                yield key, Text("Line %(name)s already has this source address and port.", name=other.name)


def _sources(line: Line) -> dict[str, tuple[str, int | None]]:
    both = {"source_port": (line.source_ip, line.source_port), "backup_source_port": line.backup_source}
    return {key: source for key, source in both.items() if source and source[1]}


def save(edits: list[Edit], actor: Actor) -> None:
    if not (edits := [edit for edit in edits if edit.differences]):
        return
    lock_in_order(Line.objects.filter(pk__in=[edit.after.pk for edit in edits if edit.before]))
    for edit in edits:
        line = edit.after
        line.revision += edit.changes_settings
        line.listed, line.identity = line.venue.listed_addresses(line), line.venue.identity(line)
        columns = {*map(column, edit.differences), "revision", "listed", "identity"}
        if "password" in edit.differences:
            line.password_set_at = timezone.now()
            columns.add("password_set_at")
        if edit.before:
            # Only what changed, so that a stop made a moment ago is not undone.
            line.save(update_fields=columns)
    added = Line.objects.bulk_create([edit.after for edit in edits if not edit.before], BATCH_SIZE)
    LineStatus.objects.bulk_create(_first_statuses(added), BATCH_SIZE)
    BlotterMark.objects.bulk_create([BlotterMark(line=line) for line in added], BATCH_SIZE)
    Event.objects.bulk_create([_event(edit, actor) for edit in edits], BATCH_SIZE)
    for edit in edits:
        action = "line.edit" if edit.before else "line.add"
        AuditEntry.record(actor.name, action, edit.after.name, **edit.differences)
    lines_saved.send(Line, lines=[edit.after for edit in edits])
    announce_change()


def _retired() -> QuerySet[Line]:
    return Line.with_retired.exclude(retired_at=None).order_by("retired_at")


def _first_statuses(added: list[Line]) -> list[LineStatus]:
    """The venue counts toward a lock-out by session, so a new line goes on from a retired one's counts."""
    before = {line.venue.identity(line): vars(line.status) for line in _retired().select_related("status")}
    return [
        LineStatus(line=line, **{key: old[key] for key in COUNTS if key in old})
        for line in added
        for old in [before.get(line.venue.identity(line), {})]
    ]


def _event(edit: Edit, actor: Actor) -> Event:
    if edit.before:
        text = Text("%(name)s changed %(keys)s.", name=actor.name, keys=", ".join(edit.differences))
    else:
        text = Text("Added by %(name)s.", name=actor.name)
    return edit.after.event(Level.INFO, text)
