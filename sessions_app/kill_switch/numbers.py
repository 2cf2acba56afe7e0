"""The last kill-switch number that each line has used, as PostgreSQL holds it."""

from collections.abc import Iterable, Sequence
from datetime import date

from console.statements import AnyOf, Statement
from sessions_app.interfaces import KillRules
from sessions_app.kill_switch.machine import numbering
from sessions_app.models import KillCommand, Line

STRIDES, SPARE_NUMBERS = numbering.STRIDES, numbering.SPARE_NUMBERS

_LAST = Statement(
    lambda: KillCommand.objects.filter(AnyOf("line", "lines")).order_by("line_id", "-id").distinct("line_id")
)


def last_commands(line_ids: Iterable[int]) -> dict[int, KillCommand]:
    return {command.line_id: command for command in _LAST(lines=list(line_ids))}


def last_command(line: Line) -> KillCommand | None:
    return last_commands([line.pk]).get(line.pk)


def next_number(
    last: KillCommand | None, trading_session: date, too_low: Sequence[int], rules: KillRules
) -> int | None:
    """Return the number that follows a stored command, or None if the line has used them all."""
    last_number = numbering.counter(last, trading_session, rules.max_number)
    return numbering.next_number(last_number, too_low, rules.max_number)
