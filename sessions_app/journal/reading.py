"""The journal read back: a trading session's reports, and the searchable message log."""

from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple, Self

from django.db.models import BinaryField, F, Func, IntegerField, Q, QuerySet, Value
from django.db.models.lookups import GreaterThan

from protocols.link import UNREADABLE
from protocols.records import ENCODING
from protocols.text import Text
from sessions_app.interfaces.session import Reading
from sessions_app.models import Frame, Line, SequenceEpoch

LOG_PAGE = 100
# A search reads this many frames at most, then offers to go on.
SEARCH_WINDOW = 200_000


class Cursor(NamedTuple):
    """A place in a line's reports, which run on through renumberings and into later trading sessions."""

    trading_session: date
    numbering: int
    seq: int

    @classmethod
    def at(cls, line: Line, after: int, numbering: int | None, trading_session: date | None) -> Self:
        session = trading_session or line.trading_session
        if numbering is None:
            # A bare number most likely comes from the latest numbering to have reached it.
            runs = list(_numberings(line).filter(trading_session=session)) if after else []
            reached = [run for run in runs if run.last_seq() >= after] or runs
            numbering = reached[-1].index if reached else 0
        return cls(session, numbering, after)


def _numberings(line: Line) -> QuerySet[SequenceEpoch]:
    return line.numberings.filter(identity=line.venue.stream(line))


def reports(line: Line, after: Cursor, limit: int) -> list[tuple[Cursor, Frame]]:
    """Each once, and in order."""
    found: list[tuple[Cursor, Frame]] = []
    for run in _numberings(line).filter(trading_session__gte=after.trading_session):
        place = (run.trading_session, run.index)
        if place >= after[:2] and len(found) < limit:
            wanted = run.reports.filter(repeat=False, seq__gt=after.seq if place == after[:2] else 0)
            found += [
                (Cursor(*place, frame.seq or 0), frame)
                for frame in wanted.order_by("seq")[: limit - len(found)]
            ]
    return found


def as_json(line: Line, place: Cursor, frame: Frame) -> dict[str, Any]:
    content = {"type": frame.type, "fields": read(line, frame).fields, "hex": frame.data.hex()}
    return {**place._asdict(), "at": frame.at, **content}


def read(line: Line, frame: Frame) -> Reading:
    if frame.type == UNREADABLE:
        return Reading({}, status=Text("These bytes were corrupt, or were cut short."), is_error=True)
    return line.venue.read(bytes(frame.data))


@dataclass(frozen=True)
class LogPage:
    entries: list[tuple[Frame, Reading]]
    # The position to look before for the next page, if anything is older.
    older: int | None


def search(line: Line, words: list[str], *, before: int | None, direction: str, heartbeats: bool) -> LogPage:
    """Newest first. Each word must be the frame's type, its report number, or text in it."""
    before = min(before or 2**62, line.status.position + 1)
    floor = max(1, before - SEARCH_WINDOW)
    frames = line.frames.filter(position__gte=floor, position__lt=before)
    if direction:
        frames = frames.filter(outbound=direction == "out")
    if not heartbeats and not {word.upper() for word in words} & {*line.venue.heartbeat_types}:
        frames = frames.exclude(type__in=line.venue.heartbeat_types)
    for word in words:
        frames = frames.filter(_matches(word))
    found = list(frames.order_by("-position")[:LOG_PAGE])
    oldest_read = found[-1].position if len(found) == LOG_PAGE else floor
    return LogPage([(frame, read(line, frame)) for frame in found], oldest_read if oldest_read > 1 else None)


def contains(text: bytes) -> Q:
    place = Func(
        Value(text, BinaryField()),
        F("data"),
        function="POSITION",
        arg_joiner=" IN ",
        output_field=IntegerField(),
    )
    return Q(GreaterThan(place, 0))


def _matches(word: str) -> Q:
    match = Q(type=word.upper())
    for spelling in {word, word.upper()}:
        match |= contains(spelling.encode(ENCODING, "replace"))
    if word.isdecimal() and len(word) <= 10:
        # A few digits would be found, by chance, in most binary frames.
        return Q(seq=int(word)) | (match if len(word) > 3 else Q())
    return match
