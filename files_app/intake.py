"""Every file comes in here: stored out of sight, checked, loaded if twlink reads it, and then shown."""

import time
from collections.abc import Callable, Iterable, Iterator
from datetime import timedelta
from hashlib import md5
from itertools import groupby

from django.db import transaction
from django.utils import timezone

from console import secrets
from console.access import Actor
from console.bulk import copy_rows
from console.errors import Invalid
from console.live.refresh import refresh_browsers
from console.models import AuditEntry, Event, Level
from files_app import effects, names, reading
from files_app.models import Chunk, VenueFile
from files_app.models.archive import PARTIAL, ROW_BYTES
from files_app.ready import Ready
from protocols.records import RecordError
from protocols.text import NO_TEXT, Text
from protocols.twse.files import EITHER_MARKET

MAX_BYTES = 1024 * 1024 * 1024
PROGRESS_SECONDS = 1
SAME_DAY = timedelta(hours=20)

State = VenueFile.State


@transaction.atomic
def take_in(name: str, content: bytes, ready: bytes | None, actor: Actor) -> VenueFile:
    """From a person."""
    file = finish(stage(name, [content], actor.name), Ready.read(ready or b"", name), actor)
    AuditEntry.record(actor.name, "file.import", file.name, state=file.state, md5=file.md5)
    return file


def keep(name: str, content: bytes, actor: Actor) -> VenueFile:
    """A file of ours, on its way to a venue. It is never loaded."""
    file = stage(name, [content], actor.name)
    file.state, file.md5 = State.UNVERIFIED, "" if file.is_sealed else file.md5
    file.save()
    return file


def stage(
    name: str, pieces: Iterable[bytes], source: str, on_progress: Callable[[int], None] | None = None
) -> VenueFile:
    """Whoever stages a file finishes or deletes it. `pieces` must not query: a COPY is under way."""
    known, digest = names.read(name), md5(usedforsecurity=False)
    naming = {
        "name": known.text,
        "code": known.code,
        "system_type": known.system_type,
        "market": known.market,
        "timestamp": known.timestamp,
    }
    file = VenueFile.with_partial.create(**naming, size=0, state=PARTIAL, source=source)
    if file.is_sealed:
        return _seal(file, pieces)

    def rows(batch: Iterable[bytes]) -> Iterator[tuple[int, bytes]]:
        for piece in batch:
            file.size += len(piece)
            if file.size > MAX_BYTES:
                raise too_large(file.name)
            digest.update(piece)
            for start in range(0, len(piece), ROW_BYTES):
                yield file.pk, piece[start : start + ROW_BYTES]

    # Within one COPY, PostgreSQL stores a piece while the next is fetched.
    for number, (_, batch) in enumerate(groupby(pieces, lambda _: time.monotonic() // PROGRESS_SECONDS)):
        if on_progress and number:
            on_progress(file.size)
        with transaction.atomic():  # a broken transfer must not spoil the caller's transaction
            copy_rows(Chunk._meta.db_table, {"file_id": "int8", "data": "bytea"}, rows(batch))
    file.md5 = digest.hexdigest()
    return file


def _seal(file: VenueFile, pieces: Iterable[bytes]) -> VenueFile:
    content = b"".join(pieces)
    sealed = secrets.encrypt(content.decode("latin-1")).encode()
    starts = range(0, len(sealed), ROW_BYTES)
    Chunk.objects.bulk_create(Chunk(file=file, data=sealed[start : start + ROW_BYTES]) for start in starts)
    file.size, file.md5 = len(content), md5(content, usedforsecurity=False).hexdigest()
    return file


def too_large(name: str) -> Invalid:
    return Invalid(Text("%(name)s is larger than %(most)s MB.", name=name, most=MAX_BYTES // 2**20))


@transaction.atomic
def finish(file: VenueFile, promise: Ready, actor: Actor, *, is_current: bool = True) -> VenueFile:
    """A file that fails is archived as failed, and changes nothing else. Only a current one is loaded."""
    file.problem, file.arrived_at = promise.mismatch(file.size, file.md5), timezone.now()
    file.current_at = file.arrived_at if is_current and not _is_superseded(file) else None
    if file.is_sealed:
        file.md5 = ""  # four-digit passwords could be found from it
    reading.tell_market(file)
    if not file.problem and reading.is_readable(file):
        file.problem = _read(file, actor)
    file.state = (
        State.FAILED if file.problem else State.VERIFIED if promise.says_anything else State.UNVERIFIED
    )
    file.save()
    if file.problem or effects.is_table(file):
        level = Level.ERROR if file.problem else Level.INFO
        Event.objects.create(
            level=level, subject=f"file:{file.pk}", subject_name=file.name[:200], text=outcome(file)
        )
    refresh_browsers()
    return file


def outcome(file: VenueFile) -> Text:
    if file.state == State.FAILED:
        return Text("Refused; what was loaded before stays. %(problem)s", problem=file.problem)
    if file.records is None:
        return Text("Kept, but not loaded: twlink does not read a file of this name.")
    if file.market == EITHER_MARKET and effects.is_table(file):
        return Text(
            "Read, but not loaded: its name must say the market, as in %(code)s.twse.", code=file.code
        )
    if file.current_at is None:
        return Text("Kept, but not loaded: it is not the newest.")
    return Text("Records loaded: %(count)s.", count=file.records)


def _read(file: VenueFile, actor: Actor) -> Text:
    try:
        with transaction.atomic():
            records = reading.records(file)
            file.records = effects.apply(file, records, actor) if file.current_at else sum(1 for _ in records)
    except (RecordError, Invalid) as error:
        return error.text
    return NO_TEXT


def _is_superseded(file: VenueFile) -> bool:
    """A table with a later timestamp is in use. Every file of reports counts, in whatever order they come."""
    if not file.timestamp or file.code not in effects.TABLES:
        return False
    same_kind = VenueFile.objects.filter(code=file.code, system_type=file.system_type).exclude(
        state=State.FAILED
    )
    return same_kind.filter(timestamp__gt=file.timestamp, current_at__gt=timezone.now() - SAME_DAY).exists()
