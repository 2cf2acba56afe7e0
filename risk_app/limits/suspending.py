"""Engages a kill switch on whoever broke a limit that suspends."""

from collections.abc import Iterable

from django.utils.translation import gettext

from console.access import Actor, Permission
from console.locks import alone_with
from risk_app.limits.breaches import Breach
from risk_app.models import Limit
from sessions_app.kill_switch import switches
from sessions_app.models import KillSwitch
from sessions_app.orders.selectors import Account


def is_due(breach: Breach) -> bool:
    return breach.limit.action == Limit.Action.SUSPEND and breach.is_measured


def suspend(breaches: Iterable[Breach]) -> None:
    """Engage one switch for each sender or account, however many of its orders were refused."""
    first: dict[tuple[str, str], Breach] = {}
    for breach in filter(is_due, breaches):
        first.setdefault(_culprit(breach), breach)
    for (scope, target), breach in first.items():
        with alone_with(f"suspend {scope} {target}") as is_ours:
            if is_ours and not switches.active().filter(scope=scope, target=target, released_by="").exists():
                actor = Actor(f"limit:{breach.limit.name}", frozenset({Permission.KILL_SWITCH}))
                switches.engage(scope, target, breach.refusal.render(gettext)[: switches.MAX_REASON], actor)


def _culprit(breach: Breach) -> tuple[str, str]:
    """A limit on a sender as a whole suspends the sender. Any other suspends the order's account."""
    limit, holder = breach.limit, breach.holder
    if not holder.account or (limit.sender and not limit.account and not limit.per_account):
        return KillSwitch.Scope.SENDER, holder.sender
    # At every branch, unless the limit tells them apart.
    return KillSwitch.Scope.ACCOUNT, str(
        Account(holder.account, holder.broker if limit.per_account else limit.broker)
    )
