"""The store as one account sees it (3.7): fut, opt, and a folder of its own name."""

import os
import posixpath

from paramiko import ServerInterface, SFTPAttributes, SFTPHandle, SFTPServerInterface, Transport
from paramiko.sftp import SFTP_FAILURE, SFTP_NO_SUCH_FILE, SFTP_OK, SFTP_PERMISSION_DENIED

from simulator.taifex.sftp.transfers import Downloads, Upload, attributes
from simulator.taifex.store import OLD, PUBLIC_FOLDERS, UPLOAD, File, Place, Store

# Nothing is stored there, so another account's folder looks like any name that does not exist.
NOWHERE = ("",)
WRITING = os.O_WRONLY | os.O_RDWR | os.O_CREAT | os.O_TRUNC | os.O_APPEND


class Folders(SFTPServerInterface):
    def __init__(
        self,
        login: ServerInterface,
        store: Store,
        downloads: Downloads,
        made: set[Place],
        transport: Transport,
    ) -> None:
        super().__init__(login)
        self._store = store
        self._downloads = downloads
        self._made = made  # folders that brokers have made, which exist even when empty
        self._transport = transport
        self._account = transport.get_username() or ""
        self._firm = self._account[:4]

    def canonicalize(self, path: str) -> str:
        return posixpath.normpath("/" + path.lstrip("/"))

    def _place(self, path: str) -> Place:
        parts = tuple(filter(None, self.canonicalize(path).split("/")))
        if not parts or parts[0] in PUBLIC_FOLDERS or parts[:2] == (self._account, UPLOAD):
            return parts
        return (self._firm, *parts[1:]) if parts[0] == self._account else NOWHERE

    def _writable(self, place: Place) -> bool:
        return place[:-1][:2] == (self._account, UPLOAD)

    def _entries(self, folder: Place) -> dict[str, File | None] | None:
        """A folder's files and, as None, its folders. None if there is no such folder."""
        if not folder:
            return dict.fromkeys((*PUBLIC_FOLDERS, self._account))
        tops = (*PUBLIC_FOLDERS, self._firm)
        empty = {*((top, OLD) for top in tops), (self._account, UPLOAD), *self._made.copy()}
        entries: dict[str, File | None] = {place[-1]: None for place in empty if place[:-1] == folder}
        entries |= {at[0]: None if at[1:] else file for at, file in self._store.under(folder).items()}
        if folder == (self._firm,):
            entries[UPLOAD] = None
        return entries if entries or folder in empty else None

    def _can_hold_file(self, place: Place) -> bool:
        return self._entries(place[:-1]) is not None and self._entries(place) is None

    def list_folder(self, path: str) -> list[SFTPAttributes] | int:
        entries = self._entries(self._place(path))
        if entries is None:
            return SFTP_NO_SUCH_FILE
        return [attributes(name, entries[name]) for name in sorted(entries)]

    def stat(self, path: str) -> SFTPAttributes | int:
        place = self._place(path)
        file = self._store.get(place)
        return attributes("", file) if file or self._entries(place) is not None else SFTP_NO_SUCH_FILE

    def lstat(self, path: str) -> SFTPAttributes | int:
        return self.stat(path)

    def open(self, path: str, flags: int, attr: SFTPAttributes) -> SFTPHandle | int:
        place = self._place(path)
        file = self._store.get(place)
        if not flags & WRITING:
            return self._downloads.begin(place[-1], file, self._transport) if file else SFTP_NO_SUCH_FILE
        if not self._writable(place):
            return SFTP_PERMISSION_DENIED
        if not self._can_hold_file(place) or not (file or flags & os.O_CREAT):
            return SFTP_NO_SUCH_FILE
        if file and flags & os.O_EXCL:
            return SFTP_FAILURE
        kept = file.content if file and not flags & os.O_TRUNC else b""
        return Upload(self._store, place, kept, appends=bool(flags & os.O_APPEND))

    def remove(self, path: str) -> int:
        place = self._place(path)
        if not self._writable(place):
            return SFTP_PERMISSION_DENIED
        return SFTP_OK if self._store.remove(place) else SFTP_NO_SUCH_FILE

    def rename(self, oldpath: str, newpath: str) -> int:
        """SFTP's own rename never replaces a file."""
        target = self._place(newpath)
        if self._writable(target) and self._store.get(target):
            return SFTP_FAILURE
        return self.posix_rename(oldpath, newpath)

    def posix_rename(self, oldpath: str, newpath: str) -> int:
        source, target = self._place(oldpath), self._place(newpath)
        if not (self._writable(source) and self._writable(target)):
            return SFTP_PERMISSION_DENIED
        if not self._can_hold_file(target) or (file := self._store.remove(source)) is None:
            return SFTP_NO_SUCH_FILE
        self._store.put(target, file.content)
        return SFTP_OK

    def mkdir(self, path: str, attr: SFTPAttributes) -> int:
        place = self._place(path)
        if not self._writable(place):
            return SFTP_PERMISSION_DENIED
        if self._store.get(place) or not self._can_hold_file(place):
            return SFTP_FAILURE
        self._made.add(place)
        return SFTP_OK

    def rmdir(self, path: str) -> int:
        place = self._place(path)
        if not self._writable(place):
            return SFTP_PERMISSION_DENIED
        if self._entries(place) != {}:
            return SFTP_FAILURE
        self._made.discard(place)
        return SFTP_OK
