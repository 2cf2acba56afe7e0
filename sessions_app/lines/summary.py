"""Many edits in a few rows, for the review of a large import."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from protocols.text import Text
from sessions_app.lines.edits import Edit
from sessions_app.lines.forms import form_of


@dataclass
class Group:
    """The lines on which one setting changes."""

    label: Any
    names: list[str] = field(default_factory=list)
    # Before and after, or None where the lines differ in them.
    values: tuple[Any, Any] | None = None


@dataclass(frozen=True)
class Summary:
    # The new lines' names, by protocol and broker.
    added: list[tuple[tuple[str, str], list[str]]]
    changed: list[Group]
    starting: list[str]
    stopping: list[str]
    # Connected lines whose edit waits for the next connect.
    waiting: list[str]
    # Each piece of advice, and the lines that it is for.
    warnings: list[tuple[Text, list[str]]]


def of(planned: Sequence[Edit]) -> Summary:
    added = defaultdict(list)
    changed: dict[str, Group] = {}
    warnings: dict[str, tuple[Text, list[str]]] = {}
    for edit in planned:
        line = edit.after
        if advice := line.venue.advice(line):
            warnings.setdefault(str(advice), (advice, []))[1].append(line.name)
        if not edit.before:
            added[line.protocol, line.broker].append(line.name)
            continue
        for key, values in edit.differences.items():
            group = changed.setdefault(key, Group(form_of(line.protocol).base_fields[key].label, [], values))
            group.names.append(line.name)
            if group.values != values:
                group.values = None
    switched = [edit for edit in planned if "enabled" in edit.differences]
    connected = [edit for edit in planned if edit.before and edit.before.is_connected and edit.after.enabled]
    return Summary(
        sorted(added.items()),
        sorted(changed.values(), key=lambda group: -len(group.names)),
        starting=[edit.after.name for edit in switched if edit.after.enabled],
        stopping=[edit.after.name for edit in switched if edit.before and not edit.after.enabled],
        waiting=[edit.after.name for edit in connected if edit.changes_settings],
        warnings=list(warnings.values()),
    )
