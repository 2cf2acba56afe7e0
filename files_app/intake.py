"""Every file comes in here: stored out of sight, checked, loaded if twlink reads it, and then shown."""

from collections.abc import Iterable
from datetime import timedelta
from hashlib import md5

from django.db import transaction
from django.utils import timezone

from console.access import Actor
from console.bulk import copy_rows
from console.errors import Invalid
from console.live.nudges import nudge_browsers
from console.models import AuditEntry, Event, Level
from files_app import effects, names, reading
from files_app.models import Chunk, VenueFile
from files_app.models.archive import PARTIAL
from files_app.ready import Ready
from protocols.records import RecordError
from protocols.text import NO_TEXT, Text

MAX_BYTES = 1024 * 1024 * 1024
CHUNK_BYTES = 1024 * 1024

SAME_DAY = timedelta(hours=20)

State = VenueFile.State


@transaction.atomic
def take_in(name: str, content: bytes, ready: bytes | None, actor: Actor) -> VenueFile:
    """From a person."""
    file = finish(stage(name, in_chunks(content), actor.name), Ready.read(ready or b"", name), actor)
    AuditEntry.record(actor.name, "file.import", file.name, state=file.state, md5=file.md5)
    return file


def in_chunks(content: bytes) -> Iterable[bytes]:
    return (content[start : start + CHUNK_BYTES] for start in range(0, len(content), CHUNK_BYTES))


def stage(name: str, chunks: Iterable[bytes], source: str) -> VenueFile:
    """Whoever stages a file finishes or deletes it."""
    known, digest = names.read(name), md5(usedforsecurity=False)
    naming = {
        "name": known.text,
        "code": known.code,
        "system_type": known.system_type,
        "timestamp": known.timestamp,
    }
    file = VenueFile.with_partial.create(**naming, size=0, state=PARTIAL, source=source)
    for chunk in chunks:
        if (size := file.size + len(chunk)) > MAX_BYTES:
            raise Invalid(
                Text("%(name)s is larger than %(most)s MB.", name=file.name, most=MAX_BYTES // 2**20)
            )
        file.size = size
        digest.update(chunk)
        copy_rows(Chunk._meta.db_table, {"file_id": "int8", "data": "bytea"}, [(file.pk, chunk)])
    file.md5 = digest.hexdigest()
    return file


@transaction.atomic
def finish(file: VenueFile, promise: Ready, actor: Actor, *, is_current: bool = True) -> VenueFile:
    """A file that fails is archived as failed, and changes nothing else. Only a current one is loaded."""
    file.problem, file.arrived_at = promise.mismatch(file.size, file.md5), timezone.now()
    file.current_at = file.arrived_at if is_current and not _is_superseded(file) else None
    if not file.problem and reading.is_readable(file.code):
        file.problem = _read(file, actor)
    file.state = (
        State.FAILED if file.problem else State.VERIFIED if promise.says_anything else State.UNVERIFIED
    )
    file.save()
    if file.problem or file.code in effects.TABLES:
        level = Level.ERROR if file.problem else Level.INFO
        Event.objects.create(
            level=level, subject=f"file:{file.pk}", subject_name=file.name[:200], text=outcome(file)
        )
    nudge_browsers()
    return file


def outcome(file: VenueFile) -> Text:
    if file.state == State.FAILED:
        return Text("Refused; what was loaded before stays. %(problem)s", problem=file.problem)
    if file.records is None:
        return Text("Kept, but not loaded: twlink does not read a file of this name.")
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
