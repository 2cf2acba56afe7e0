"""Every file comes in here: it is checked, loaded if twlink reads it, and archived."""

import codecs
from hashlib import md5

from django.db import transaction

from console import layouts
from console.access import Actor
from console.errors import Invalid
from console.inputs import MARKED_ENCODINGS, decode_text
from console.live.nudges import nudge_browsers
from console.models import AuditEntry, Event, Level
from files_app import names
from files_app.models import Chunk, VenueFile
from files_app.names import FileName
from files_app.ready import Ready
from protocols.records import ENCODING, RecordError
from protocols.text import Text
from sessions_app.reference import loading

MAX_BYTES = 64 * 1024 * 1024
CHUNK_BYTES = 1024 * 1024
BYTE_ORDER_MARKS = (codecs.BOM_UTF8, *(mark for mark, _ in MARKED_ENCODINGS))

State = VenueFile.State


@transaction.atomic
def take_in(name: str, content: bytes, ready: bytes | None, actor: Actor) -> VenueFile:
    """A file that fails is archived as failed, and changes nothing else."""
    known, digest = names.read(name), md5(content, usedforsecurity=False).hexdigest()
    promise = Ready.read(ready, name) if ready is not None else Ready()
    file = VenueFile(name=known.text, code=known.code, system_type=known.system_type, source=actor.name)
    file.size, file.md5, file.problem = len(content), digest, promise.mismatch(len(content), digest)
    if not file.problem:
        try:
            file.records = _load(known, content, actor)
        except (RecordError, Invalid) as error:
            file.problem = error.text
    file.state = (
        State.FAILED if file.problem else State.VERIFIED if promise.says_anything else State.UNVERIFIED
    )
    file.save()
    for start in range(0, len(content), CHUNK_BYTES):
        Chunk.objects.create(file=file, data=content[start : start + CHUNK_BYTES])
    AuditEntry.record(actor.name, "file.import", file.name, state=file.state, md5=digest)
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
    return Text("Records loaded: %(count)s.", count=file.records)


def _load(name: FileName, content: bytes, actor: Actor) -> int | None:
    if name.code not in loading.LOADERS:
        return None
    if name.system_type is None:
        raise Invalid(Text("The name must say which system it is for, as in %(code)s.20.", code=name.code))
    if not (content := _as_the_exchange_wrote_it(content)).strip(b" \r\n\x1a"):
        raise Invalid(Text("The file is empty."))
    return loading.replace(name.code, name.system_type, layouts.get(name.code).layout.records(content), actor)


def _as_the_exchange_wrote_it(content: bytes) -> bytes:
    """Fields are counted in CP950 bytes, so a file that an editor saved as Unicode is turned back."""
    if (
        b"\0" not in content[:2]
        and not content.startswith(BYTE_ORDER_MARKS)
        and not _is_utf8_chinese(content)
    ):
        return content
    return decode_text(content).encode(ENCODING, "two_wide")


def _is_utf8_chinese(content: bytes) -> bool:
    try:
        return not content.decode().isascii()
    except UnicodeDecodeError:
        return False


def _two_wide(error: UnicodeError) -> tuple[str, int]:
    """A character that CP950 lacks still took two bytes of its field."""
    assert isinstance(error, UnicodeEncodeError)
    return "??" * (error.end - error.start), error.end


codecs.register_error("two_wide", _two_wide)
