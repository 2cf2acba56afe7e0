"""Choosing many lines: by tag, by name or by a search."""

from collections import Counter
from collections.abc import Iterable, Sequence

from django.utils.translation import gettext

from console.errors import NotFound
from protocols.text import Text
from sessions_app.lines import board, labels
from sessions_app.lines.board import LineView
from sessions_app.models import Line


def has_tag(line: Line, tag: str) -> bool:
    return labels.fold(tag) in map(labels.fold, line.tags)


def tags_in_use(lines: Iterable[Line]) -> list[tuple[str, int]]:
    """Return each tag, with how many lines have it."""
    tags = [tag for line in lines for tag in line.tags]
    counts = Counter(map(labels.fold, tags))
    return [(tag, counts[labels.fold(tag)]) for tag in sorted(labels.distinct(tags), key=labels.fold)]


def matches(view: LineView, search: str) -> bool:
    """Say whether each word is somewhere in what the list of lines shows."""
    if not (words := labels.fold(search).split()):
        return True
    line = view.line
    parts = [line.name, line.protocol, line.broker, line.description.render(gettext), view.address]
    text = labels.fold(" ".join([*parts, line.schedule_id or "", line.circuit, line.notes, *line.tags]))
    return all(word in text for word in words)


def tagged(tag: str) -> list[LineView]:
    if found := [view for view in board.views() if has_tag(view.line, tag)]:
        return found
    raise NotFound(Text("No line has the tag %(tag)s.", tag=_shown(tag)))


def named(names: Sequence[str]) -> list[LineView]:
    """Raises NotFound if any is unknown, so that a misspelt list does nothing."""
    by_name = {view.line.name: view for view in board.views()}
    for name in names:
        if name not in by_name:
            raise NotFound(Text("No line is named %(name)s.", name=_shown(name)))
    return [by_name[name] for name in dict.fromkeys(names)]


def _shown(text: str) -> str:
    return text[:64] if text.isprintable() else ascii(text[:64])
