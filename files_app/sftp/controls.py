"""What people, and the exchange's notices, do to accounts. Each is a row; the next dispatch acts on it."""

from django.db import transaction
from django.db.models.functions import Now

from console.access import Actor
from console.errors import Conflict, NotFound
from console.live.refresh import refresh_browsers
from console.models import AuditEntry, Level
from files_app.models import Account, VenueFile
from files_app.sftp import keys
from protocols.text import NO_TEXT, Text


def get(**match: object) -> Account:
    if account := Account.objects.filter(**match).first():
        return account
    raise NotFound(Text("There is no such SFTP account."))


def poll_soon(account: Account) -> None:
    if not account.enabled or account.is_halted:
        raise Conflict(Text("%(name)s is stopped, or needs attention.", name=account.name))
    Account.objects.filter(pk=account.pk).update(next_poll_at=Now(), is_wanted=True)


def on_notice(**details: object) -> None:
    """Poll every account when the exchange announces a file. The notice's contents are not needed."""
    Account.objects.update(next_poll_at=Now(), is_wanted=True)


@transaction.atomic
def fetch_now(account: Account, actor: Actor) -> None:
    """Poll the account now. Files that failed are tried again too."""
    poll_soon(account)
    account.remote_files.filter(file__state=VenueFile.State.FAILED).update(stat="")
    AuditEntry.record(actor.name, "sftp.fetch", account.name)


@transaction.atomic
def start(account: Account, actor: Actor) -> None:
    account.change(enabled=True, state=Account.State.WAITING, reason=NO_TEXT, active_at=Now())
    poll_soon(account)
    _record(account, actor, "start", Text("Started by %(name)s.", name=actor.name))


@transaction.atomic
def stop(account: Account, actor: Actor) -> None:
    account.change(enabled=False)
    _record(account, actor, "stop", Text("Stopped by %(name)s.", name=actor.name))


@transaction.atomic
def accept_key(account: Account, key: str, actor: Actor) -> None:
    """Pin a host key that a server offers.

    It replaces that server's old key, unless the other server still uses it.
    """
    account = Account.objects.select_for_update().get(pk=account.pk)
    if not (servers := [server for server, offered in account.keys_offered.items() if offered == key]):
        raise Conflict(Text("No server is offering that key now. Compare the one that is shown."))
    retired = {account.keys_in_use.get(server) for server in servers}
    retired -= {old for server, old in account.keys_in_use.items() if server not in servers}
    account.change(
        host_keys=[*(old for old in account.host_keys if old not in retired and old != key), key],
        keys_offered={server: offered for server, offered in account.keys_offered.items() if offered != key},
        next_poll_at=Now(),
    )
    text = Text("%(name)s accepted the host key %(key)s.", name=actor.name, key=keys.fingerprint(key))
    _record(account, actor, "accept_key", text, key=keys.fingerprint(key))


def _record(account: Account, actor: Actor, action: str, text: Text, **detail: str) -> None:
    AuditEntry.record(actor.name, f"sftp.{action}", account.name, **detail)
    account.record(Level.INFO, text)
    refresh_browsers()
