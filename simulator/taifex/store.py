"""What the file servers hold (3.7). The exchange's loop and the SFTP threads share it, under locks."""

import hashlib
import threading
import time
from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from protocols.taifex.systems import TAIPEI, SystemType

PUBLIC_FOLDERS = ("fut", "opt")
READY, OLD, UPLOAD = ".ready", "old", "upload"
OLD_KEPT = timedelta(days=7)

# From the top: a public folder, a firm such as F123, or an account such as F123456 for its uploads.
Place = tuple[str, ...]


def public_folder(system: SystemType) -> str:
    return "fut" if system.is_futures else "opt"


def old_folder(moved_at: datetime) -> Place:
    return OLD, f"{moved_at.astimezone(TAIPEI):%Y%m%d%H%M}"


def md5(content: bytes) -> str:
    return hashlib.md5(content, usedforsecurity=False).hexdigest()


@dataclass(frozen=True)
class File:
    content: bytes
    modified: float = field(default_factory=time.time)


class Store:
    """The files of the day or of the night. A folder exists while it holds something."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._files: dict[Place, File] = {}
        self._last_stamp = datetime.fromtimestamp(0, TAIPEI)

    def stamp(self) -> str:
        """17 digits for a file's name, later than any before, so that no file replaces another."""
        self._last_stamp = max(datetime.now(TAIPEI), self._last_stamp + timedelta(milliseconds=1))
        return f"{self._last_stamp:%Y%m%d%H%M%S%f}"[:17]

    def publish(self, place: Place, content: bytes, ready: str | None = None) -> None:
        """`ready` is None for a proper .ready file, empty for none, or else its text."""
        marker = (*place[:-1], place[-1] + READY)
        text = f"{len(content)} {md5(content)}" if ready is None else ready
        with self._lock:
            self.put(place, content)
            if text:
                self.put(marker, text.encode())
            else:
                self.remove(marker)

    def put(self, place: Place, content: bytes) -> None:
        with self._lock:
            self._files[place] = File(content)

    def get(self, place: Place) -> File | None:
        with self._lock:
            return self._files.get(place)

    def remove(self, place: Place) -> File | None:
        with self._lock:
            return self._files.pop(place, None)

    def under(self, folder: Place) -> dict[Place, File]:
        """Every file at any depth, by its place within `folder`."""
        depth = len(folder)
        with self._lock:
            return {at[depth:]: file for at, file in self._files.items() if at[:depth] == folder != at}

    def archive(self, now: datetime) -> None:
        """Move each top folder's files to its `old`, and forget what went there over a week ago."""
        oldest = old_folder(now - OLD_KEPT)
        with self._lock:
            for place in list(self._files):
                if len(place) == 2:
                    self._files[place[0], *old_folder(now), place[1]] = self._files.pop(place)
                elif place[1] == OLD and place[1:3] < oldest:
                    del self._files[place]


class Files:
    """Both stores, and the downloads that are to go wrong."""

    def __init__(self) -> None:
        self.day, self.night = Store(), Store()
        self._lock = threading.Lock()
        self._damage: Counter[tuple[str, int | None]] = Counter()

    def of(self, night: bool) -> Store:
        return self.night if night else self.day

    def damage(self, name: str, server: int | None, times: int) -> None:
        with self._lock:
            self._damage[name, server] = times

    def take_damage(self, name: str, server: int) -> bool:
        with self._lock:
            for key in ((name, server), (name, None)):
                if self._damage[key]:
                    self._damage[key] -= 1
                    return True
        return False
