"""The files that each system should have for its present trading session."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from files_app.models import Account, VenueFile
from protocols.taifex.systems import SystemType
from sessions_app.venues.taifex.settings import TaifexSettings, taifex_lines

STANDS_IN_FOR = {"P07": "PA7"}


class Progress(models.TextChoices):
    FAILED = "failed", _("Failed")
    LATE = "late", _("Late")
    EXPECTED = "expected", _("Expected")
    ARRIVED = "arrived", _("Arrived")


@dataclass(frozen=True)
class Item:
    name: str
    due: datetime
    state: Progress
    file: VenueFile | None

    @property
    def tone(self) -> str:
        return {"arrived": "good", "expected": "idle"}.get(self.state, "bad")


def today() -> list[Item]:
    """Today's expected files, problems first."""
    now = timezone.now()
    recent = VenueFile.objects.filter(current_at__gt=now - timedelta(days=1)).order_by(
        "code", "system_type", "-id"
    )
    latest = {(file.code, file.system_type): file for file in recent.distinct("code", "system_type")}
    in_use = {TaifexSettings.of(line).system_type for line in taifex_lines().filter(enabled=True)}
    items: dict[str, Item] = {}
    for account in Account.objects.filter(enabled=True).select_related("schedule"):
        systems = [each for each in SystemType if each.is_night == (account.session == "night")]
        if account.schedule and not account.schedule.runs_on(systems[0].trading_session(now)):
            continue
        for system in [each for each in systems if each in in_use] or systems:
            start = system.session_start(now)
            due = datetime.combine(start.date(), account.due, start.tzinfo)
            due += timedelta(days=due < start)
            for code in account.expected:
                found = (latest.get((each, system)) for each in (code, STANDS_IN_FOR.get(code, code)))
                files = [file for file in found if file and file.current_at and file.current_at >= start]
                items[f"{code}.{system}"] = _item(f"{code}.{system}", due, files)
    return sorted(
        items.values(), key=lambda item: (list(Progress).index(item.state), item.name[4:], item.name)
    )


def _item(name: str, due: datetime, files: list[VenueFile]) -> Item:
    if not files:
        return Item(name, due, Progress.LATE if timezone.now() > due else Progress.EXPECTED, None)
    file = min(files, key=lambda each: each.state == VenueFile.State.FAILED)
    return Item(
        name, due, Progress.FAILED if file.state == VenueFile.State.FAILED else Progress.ARRIVED, file
    )
