"""Removing an SFTP account, and what holds up the removal of a socket."""

from collections.abc import Iterator

from django.db.models import Q
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from console.access import Actor
from console.locks import alone_with
from console.removal.base import RetiringRemover
from files_app.models import Account, SftpJob, WaitingPassword
from files_app.sftp import jobs
from files_app.sockets import passwords
from files_app.sockets.password_queue import UNFINISHED
from protocols.text import NO_TEXT, Text
from sessions_app.models import Line


class AccountRemover(RetiringRemover[Account]):
    kind, label, model, list_page = "sftp", _("SFTP account"), Account, "files"
    cleared = {"encrypted_password": "", "encrypted_private_key": "", "schedule": None, "keys_offered": {}}

    def is_held(self, row: Account) -> bool:
        with alone_with(row.subject) as is_free:  # a poll holds this lock
            return not is_free

    def obstacles(self, row: Account) -> Iterator[Text]:
        yield from super().obstacles(row)
        queued = row.jobs.filter(
            state=SftpJob.State.QUEUED, created_at__gt=timezone.now() - jobs.QUEUE_TIMEOUT
        )
        if count := queued.count():
            yield Text("Requests queued or not yet answered: %(count)s.", count=count)

    def has_history(self, row: Account) -> bool:
        return row.remote_files.exists() or row.jobs.exists()

    def effects(self, row: Account) -> Iterator[Text]:
        yield Text("Its password and key are erased. The files that it fetched stay in the archive.")

    def release(self, row: Account, new_name: str, actor: Actor) -> None:
        jobs.give_up_on_interrupted(row)


def open_on(line: Line, **_: object) -> Text:
    if passwords.unsettled().filter(Q(line=line) | Q(transfer__line=line)).exists():
        return Text("Settle the password change on the Sockets page first.")
    if WaitingPassword.objects.filter(line=line).exists():
        return Text("Its new password is waiting to be sent.")
    if count := line.transfers.filter(state__in=UNFINISHED).count():
        return Text("Transfers not yet finished: %(count)s.", count=count)
    return NO_TEXT
