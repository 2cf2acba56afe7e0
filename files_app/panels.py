"""The live parts of this app's pages."""

from collections import Counter
from typing import Any

from console import registry
from console.live.topics import row_id
from console.registry import Panel
from files_app import checklist
from files_app.models import Account, Errand, VenueFile
from files_app.sftp import errands, keys

RECENT_FILES, RECENT_ERRANDS = 15, 10


def register() -> None:
    registry.panels["pickup"] = Panel("files_app/panels/pickup.html", _today, "dashboard", order=30)
    registry.panels["files"] = Panel("files_app/panels/files.html", _today)
    registry.panels["new-files"] = Panel("files_app/archive_table.html", _new_files)
    registry.panels["sftp"] = Panel("files_app/panels/account.html", _account)


def _today(argument: str) -> dict[str, Any]:
    items = checklist.today()
    accounts = list(Account.objects.select_related("schedule"))
    return {"items": items, "counts": Counter(item.state.value for item in items), "accounts": accounts}


def _new_files(argument: str) -> dict[str, Any]:
    return {"files": list(VenueFile.objects.all()[:RECENT_FILES])}


def _account(argument: str) -> dict[str, Any]:
    if not (account := Account.objects.select_related("schedule").filter(pk=row_id(argument)).first()):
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
        "old_folders": errands.old_folders(account),
        "browsed": account.errands.filter(kind=Errand.Kind.LIST).first(),
        "errands": list(
            account.errands.exclude(kind=Errand.Kind.LIST).select_related("file")[:RECENT_ERRANDS]
        ),
    }
