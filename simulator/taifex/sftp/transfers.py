"""Open files: downloads with their faults, and uploads."""

import stat
import threading
import time
from collections import Counter
from typing import TYPE_CHECKING

from paramiko import SFTPAttributes, SFTPHandle, Transport
from paramiko.sftp import SFTP_FAILURE, SFTP_OK

from simulator.taifex.store import READY, File, Files, Place, Store

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

MAX_UPLOAD_BYTES = 200 * 2**20
STALL_CHECK_SECONDS = 0.05


def attributes(name: str, file: File | None) -> SFTPAttributes:
    """Of a file, or with None of a folder."""
    result = SFTPAttributes()
    result.filename = name
    result.st_mode = stat.S_IFREG | 0o644 if file else stat.S_IFDIR | 0o755
    result.st_size = len(file.content) if file else 0
    result.st_atime = result.st_mtime = int(file.modified if file else time.time())
    return result


class Download(SFTPHandle):
    def __init__(self, file: File, damaged: bool, stalls: Transport | None) -> None:
        super().__init__()
        self._file = file
        self._damaged = damaged
        self._stalls = stalls

    def stat(self) -> SFTPAttributes:
        return attributes("", self._file)

    def read(self, offset: int, length: int) -> bytes | int:
        middle = len(self._file.content) // 2
        if self._stalls and offset >= middle:
            while self._stalls.is_active():
                time.sleep(STALL_CHECK_SECONDS)
            return SFTP_FAILURE
        end = min(offset + length, middle) if self._stalls else offset + length
        chunk = bytearray(self._file.content[offset:end])
        if self._damaged and 0 <= middle - offset < len(chunk):
            chunk[middle - offset] ^= 0x01
        return bytes(chunk)


class Downloads:
    """One server's count of them, and what is to go wrong with the next."""

    def __init__(self, files: Files, server: int) -> None:
        self.stall_next = False
        self._files = files
        self._server = server
        self._lock = threading.Lock()
        self._counts: Counter[str] = Counter()

    @property
    def counts(self) -> dict[str, int]:
        with self._lock:
            return dict(self._counts)

    def begin(self, name: str, file: File, transport: Transport) -> Download:
        with self._lock:
            self._counts[name] += 1
            # A .ready is always fetched first, and would keep the stall from ever reaching a data file.
            stalls = self.stall_next and not name.endswith(READY)
            if stalls:
                self.stall_next = False
        damaged = not stalls and self._files.take_damage(name, self._server)
        return Download(file, damaged, transport if stalls else None)


class Upload(SFTPHandle):
    """What has arrived is stored when the file is closed or the connection ends, whole or not."""

    def __init__(self, store: Store, place: Place, content: bytes, appends: bool) -> None:
        super().__init__()
        self._store = store
        self._place = place
        self._content = bytearray(content)
        self._appends = appends
        store.put(place, content)

    def stat(self) -> SFTPAttributes:
        return attributes("", File(bytes(self._content)))

    def write(self, offset: int, data: "ReadableBuffer") -> int:
        data = bytes(data)
        start = len(self._content) if self._appends else offset
        if start + len(data) > MAX_UPLOAD_BYTES:
            return SFTP_FAILURE
        self._content += bytes(max(0, start - len(self._content)))
        self._content[start : start + len(data)] = data
        return SFTP_OK

    def close(self) -> None:
        self._store.put(self._place, bytes(self._content))
