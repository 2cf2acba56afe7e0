"""A stretch of one line's journal, read for the blotter. It never changes, so it can be read ahead."""

from concurrent.futures import Future
from contextlib import suppress
from typing import Any, NamedTuple

from console.bulk import fast_cursor
from console.runtime.database import Database
from sessions_app.models import Frame, Line

_FRAMES = f"""
    SELECT position, at, type, seq IS NOT NULL, data FROM {Frame._meta.db_table}
    WHERE line_id = %s AND position > %s AND position <= %s AND NOT outbound AND NOT repeat
    ORDER BY position
"""


class Stretch(NamedTuple):
    line: Line
    # The frames after `start`, up to and including `end`.
    start: int
    end: int


class Contents(NamedTuple):
    frames: list[Any]
    # For each frame, if it is one.
    reports: list[Any]


def read(stretch: Stretch) -> Contents:
    line, start, end = stretch
    with fast_cursor() as cursor:
        frames = cursor.execute(_FRAMES, [line.pk, start, end], binary=True).fetchall()
    return Contents(frames, line.venue.read_reports(frames))


class ReadAhead:
    """Reads the next stretch on a connection of its own, while the server writes the last one's orders."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._begun: dict[int, tuple[Stretch, Future[Contents]]] = {}

    def begin(self, stretch: Stretch) -> None:
        self._begun[stretch.line.pk] = stretch, self._database.start(read, stretch)

    def take(self, stretch: Stretch) -> Contents | None:
        """None if it was not read ahead, or could not be. Reading it again then shows why."""
        begun, contents = self._begun.pop(stretch.line.pk, (None, None))
        if contents and begun == stretch:
            with suppress(Exception):
                return contents.result()
        return None
