"""Chooses what the check covers: whatever is in its hours, or will be within the hour."""

from datetime import datetime, timedelta
from functools import cached_property

from django.utils import timezone

from console.models import Schedule
from files_app.models import Account
from sessions_app.lines import board
from sessions_app.lines.board import LineView

LOOK_AHEAD = timedelta(hours=1)


class Scope:
    """The lines and accounts to check.

    Each is read when first needed, so a failure to read fails only that check.
    """

    def __init__(self) -> None:
        self.now: datetime = timezone.now()

    def is_due(self, schedule: Schedule | None) -> bool:
        if schedule is None or schedule.is_open(self.now):
            return True
        start = schedule.next_start(self.now)
        return start is not None and start - self.now <= LOOK_AHEAD

    @cached_property
    def all_lines(self) -> list[LineView]:
        return board.views()

    @cached_property
    def lines(self) -> list[LineView]:
        return [view for view in self.all_lines if view.line.enabled and self.is_due(view.line.schedule)]

    @cached_property
    def accounts(self) -> list[Account]:
        enabled = Account.objects.filter(enabled=True).select_related("schedule")
        return [account for account in enabled if self.is_due(account.schedule)]
