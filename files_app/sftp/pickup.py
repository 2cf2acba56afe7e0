"""Fetches the files that are ready and new (3.7.3), and checks each against its .ready."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass

from django.db import transaction
from django.utils import timezone

from console.access import Actor
from console.errors import Invalid
from files_app import intake, names, ready
from files_app.models import Account, RemoteFile, VenueFile
from files_app.ready import Ready
from files_app.sftp.session import Denied, Entry, ServerFailed, Session
from protocols.taifex.systems import SystemType
from protocols.text import NO_TEXT, Text
from sessions_app.models import ReferenceTable

SHARED_FOLDERS = ("fut", "opt")
# Files over this size are fetched last, so that they delay none that the lines need.
LARGE_BYTES = 16 * 1024 * 1024


@dataclass(frozen=True)
class Candidate:
    folder: str
    data: Entry
    ready: Entry

    @property
    def path(self) -> str:
        return f"{self.folder}/{self.data.name}"

    @property
    def stat(self) -> str:
        return f"{self.data.size} {self.data.modified} {self.ready.size} {self.ready.modified}"


def ready_in(session: Session, folder: str) -> list[Candidate]:
    files = sorted(each for each in session.entries(folder) if not each.is_folder)
    markers = {each.name.lower(): each for each in files if each.name.lower().endswith(ready.SUFFIX)}
    pairs = ((each, markers.get(each.name.lower() + ready.SUFFIX)) for each in files)
    return [Candidate(folder, data, marker) for data, marker in pairs if marker]


def newest_of_each(candidates: list[Candidate]) -> list[Candidate]:
    newest = {}
    for candidate in sorted(candidates, key=lambda each: names.read(each.data.name).timestamp):
        name = names.read(candidate.data.name)
        newest[(name.code, name.system_type) if name.timestamp else name.text] = candidate
    return list(newest.values())


def _fetch_order(candidate: Candidate) -> tuple[bool, bool]:
    """A sort key that puts large files last.

    P07 goes after PA7, so that a line knows its backups from its first connect.
    """
    return candidate.data.size > LARGE_BYTES, candidate.data.name.upper().startswith("P07")


class Pickup:
    def __init__(
        self, account: Account, session: Session, another: Callable[[Session], Session | None]
    ) -> None:
        self._account, self._session, self._another = account, session, another
        self._actor = Actor(account.source, frozenset())
        self._problem = NO_TEXT

    def run(self) -> Text:
        """Fetch every new file, and return the last problem, if any.

        One bad file or folder does not stop the rest.
        """
        known = {row.path: row for row in self._account.remote_files.select_related("file")}
        for candidate in sorted(self._candidates(), key=_fetch_order):
            try:
                self._consider(candidate, known.get(candidate.path))
            except (Denied, Invalid) as error:
                self._problem = error.text
        return self._problem

    def _candidates(self) -> Iterator[Candidate]:
        try:
            folders = {each.name.lower(): each.name for each in self._session.entries(".")}
        except Denied:
            folders = {name.lower(): name for name in (*SHARED_FOLDERS, self._account.username)}
        wanted = [
            folders[name] for name in (*SHARED_FOLDERS, self._account.username.lower()) if name in folders
        ]
        if not wanted:
            self._problem = Text("The login folder has none of fut, opt and the account's own folder.")
        for folder in wanted:
            try:
                found = ready_in(self._session, folder)
            except Denied as error:
                self._problem = error.text
            else:
                yield from newest_of_each(found) if folder.lower() in SHARED_FOLDERS else found

    def _consider(self, candidate: Candidate, known: RemoteFile | None) -> None:
        is_same_stat = bool(known and known.stat == candidate.stat)
        # A timestamped name is never reissued. Any other may be, within a second and at the same size.
        if known and is_same_stat and len("".join(names.read(candidate.data.name).numbers)) >= 14:
            return
        promise = self._promise(self._session, candidate)
        is_proven = promise.md5 and known and known.file.state == VenueFile.State.VERIFIED
        if known and known.promised_md5 == (promise.md5 or "") and (is_same_stat or is_proven):
            _renew(known.file)
            return
        file, promise, is_final = self.fetch(candidate)
        with transaction.atomic():
            # The same bytes make no new version, unless they failed before and now match.
            is_mended = known and known.file.problem and not promise.mismatch(file.size, file.md5)
            if known and known.file.md5 == file.md5 and not is_mended:
                file.delete()
                _renew(file := known.file)
            else:
                intake.finish(file, promise, self._actor)
            news = {
                "promised_md5": promise.md5 or "",
                "stat": candidate.stat if is_final else "",
                "file": file,
            }
            self._account.remote_files.update_or_create(path=candidate.path, defaults=news)

    def fetch(self, candidate: Candidate) -> tuple[VenueFile, Ready, bool]:
        """Download a file, and return it staged, with its .ready and whether the result is final.

        After a mismatch it tries once more here, then once at the other server. The result is not final if
        that server could not be tried, and the next poll then starts again.
        """
        if candidate.data.size > intake.MAX_BYTES:
            raise intake.too_large(candidate.path)
        file, promise = self._download(self._session, candidate)
        if promise.mismatch(file.size, file.md5):
            file.delete()
            file, promise = self._download(self._session, candidate)
        if not promise.mismatch(file.size, file.md5) or len(self._account.servers) == 1:
            return file, promise, True
        if other := self._another(self._session):
            with suppress(Denied, ServerFailed):
                elsewhere = self._download(other, candidate)
                file.delete()
                return *elsewhere, True
        return file, promise, False

    def _download(self, session: Session, candidate: Candidate) -> tuple[VenueFile, Ready]:
        def show(done: int) -> None:
            transfer = {"name": candidate.data.name, "done": done, "size": max(candidate.data.size, done)}
            self._account.change(transfer=transfer, active_at=timezone.now())

        # Read each time, as the mismatch may have been a reissue under way.
        promise, pieces = self._promise(session, candidate), session.pieces(candidate.path)
        return intake.stage(candidate.data.name, pieces, self._account.source, show), promise

    def _promise(self, session: Session, candidate: Candidate) -> Ready:
        return Ready.read(
            session.read_small(f"{candidate.folder}/{candidate.ready.name}"), candidate.data.name
        )


def _renew(file: VenueFile) -> None:
    """Mark an unchanged file as current.

    The exchange clears its folders after each session, so a file that is there is this session's.
    """
    if file.system_type and file.current_at and file.state != VenueFile.State.FAILED:
        now = timezone.now()
        if file.current_at < SystemType(file.system_type).session_start(now):
            VenueFile.objects.filter(pk=file.pk).update(current_at=now)
            if not VenueFile.objects.filter(
                code=file.code, system_type=file.system_type, pk__gt=file.pk
            ).exists():
                ReferenceTable.objects.filter(code=file.code, system_type=file.system_type).update(
                    loaded_at=now
                )
