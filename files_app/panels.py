"""The live parts of this app's pages."""

from collections import Counter
from datetime import timedelta
from typing import Any

from django.utils import timezone

from console import registry
from console.errors import Invalid
from console.live.topics import row_id
from console.registry import Panel
from files_app import checklist, reading
from files_app.models import Account, PasswordChange, SftpJob, Transfer, VenueFile, WaitingPassword
from files_app.sftp import jobs, keys
from files_app.sockets import assignments, passwords
from sessions_app.venues.stock import sockets

RECENT_FILES, RECENT_JOBS, RECENT_TRANSFERS = 15, 10, 50


def register() -> None:
    registry.panels["pickup"] = Panel("files_app/panels/pickup.html", _today, "dashboard", order=30)
    registry.panels["files"] = Panel("files_app/panels/files.html", _today)
    registry.panels["new-files"] = Panel("files_app/archive_table.html", _new_files)
    registry.panels["sftp"] = Panel("files_app/panels/account.html", _account)
    registry.panels["transfers"] = Panel("files_app/panels/transfers.html", _transfers)
    registry.panels["password-changes"] = Panel("files_app/panels/password_changes.html", _password_changes)
    registry.panels["socket-checks"] = Panel("files_app/panels/socket_checks.html", _socket_checks)


def _today(argument: str) -> dict[str, Any]:
    items = checklist.today()
    accounts = list(Account.objects.select_related("schedule"))
    return {"items": items, "counts": Counter(item.state.value for item in items), "accounts": accounts}


def _new_files(argument: str) -> dict[str, Any]:
    return {"files": list(VenueFile.objects.all()[:RECENT_FILES])}


def _account(argument: str) -> dict[str, Any]:
    if not (account := Account.with_retired.select_related("schedule").filter(pk=row_id(argument)).first()):
        return {}
    offers = [
        (
            server,
            key,
            keys.fingerprint(key),
            (old := account.keys_in_use.get(server)) and keys.fingerprint(old),
        )
        for server, key in account.keys_offered.items()
        if server in account.servers and key not in account.host_keys
    ]
    return {
        "account": account,
        "offers": offers,
        "pinned": [keys.fingerprint(key) for key in account.host_keys],
        "old_folders": jobs.old_folders(account),
        "browsed": account.jobs.filter(kind=SftpJob.Kind.LIST).first(),
        "jobs": list(account.jobs.exclude(kind=SftpJob.Kind.LIST).select_related("file")[:RECENT_JOBS]),
    }


def _transfers(argument: str) -> dict[str, Any]:
    return {"transfers": list(Transfer.objects.select_related("line", "file")[:RECENT_TRANSFERS])}


def _password_changes(argument: str) -> dict[str, Any]:
    recent = PasswordChange.objects.filter(changed_at__gt=timezone.now() - timedelta(hours=1))
    # Apart, so that a long run of changes cannot push one that is in doubt off the list.
    changes = {*passwords.unsettled(), *recent.select_related("line")[:RECENT_JOBS]}
    return {
        "changes": sorted(changes, key=lambda change: -change.pk),
        "waiting": list(WaitingPassword.objects.values_list("line__name", flat=True)),
    }


def _socket_checks(argument: str) -> dict[str, Any]:
    if not (line := sockets.everywhere().filter(pk=row_id(argument)).first()):
        return {}
    code, file = sockets.market_of(line).assignments_file, assignments.latest(line)
    asked = Transfer.objects.filter(code=code, line__in=sockets.beside(line)).first()
    context: dict[str, Any] = {"line": line, "code": code, "file": file, "asked": asked}
    if file:
        context["layout"] = reading.layout_of(file)
        try:
            context["disagreements"] = list(assignments.disagreements(line, file))
        except Invalid as error:
            context["problem"] = error.text
    return context
