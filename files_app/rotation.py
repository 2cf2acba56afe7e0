"""Re-encrypts the archive's secret files in a key rotation. Each is one Fernet token, cut into chunks."""

from console.rotation import Rotation
from files_app.models import Chunk, VenueFile
from files_app.models.archive import ROW_BYTES
from protocols.twse.file_link import SECRET_CODES


def move_secrets(rotation: Rotation) -> None:
    for file in VenueFile.with_partial.filter(code__in=SECRET_CODES).iterator():
        if file.is_sealed and (token := b"".join(file.content()).decode("latin-1")):
            sealed = rotation.move(token, VenueFile._meta.label, file.pk).encode("latin-1")
            file.chunks.all().delete()
            starts = range(0, len(sealed), ROW_BYTES)
            Chunk.objects.bulk_create(Chunk(file=file, data=sealed[at : at + ROW_BYTES]) for at in starts)
