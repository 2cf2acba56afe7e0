"""Issuing and revoking API tokens."""

from collections import Counter
from collections.abc import Sequence
from datetime import timedelta

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone
from django.utils.translation import gettext

from console import account_lists, registry
from console.access import Actor, Role
from console.errors import Invalid, NotFound
from console.models import ApiToken, AuditEntry
from protocols.text import Text

MAX_NAME = 64
MAX_DAYS = 3650


def line_names() -> list[str]:
    return [row["name"] for row in registry.config_sections["line"].export()]


@transaction.atomic
def create(
    name: str,
    role: str,
    actor: Actor,
    *,
    kill_switch: bool = False,
    risk: bool = False,
    lines: Sequence[str] = (),
    accounts: Sequence[str] = (),
    forced_close: bool = True,
    days: int | None = None,
) -> str:
    check_name(name)
    if days is not None and not 0 < days <= MAX_DAYS:
        raise Invalid(Text("A token lasts from 1 to %(most)s days.", most=MAX_DAYS))
    if lines and role != Role.TRADER:
        raise Invalid(Text("Only a trader's token can be limited to named lines."))
    if lines and (unknown := set(lines) - set(line_names())):
        raise NotFound(Text("No line is named %(name)s.", name=min(unknown)))
    lines, accounts = sorted(set(lines)), account_lists.read(accounts)
    if accounts and (kill_switch or risk or role not in (Role.TRADER, Role.VIEWER)):
        text = Text(
            "Only a trader's or viewer's token, with no other grant, can be limited to named accounts."
        )
        raise Invalid(text)
    given = {"risk": risk, "lines": ", ".join(lines), "accounts": ", ".join(accounts), "days": days}
    given["no_forced_close"] = not forced_close
    limits = {key: value for key, value in given.items() if value}
    AuditEntry.record(actor.name, "token.create", name, role=role, kill_switch=kill_switch, **limits)
    expires_at = timezone.now() + timedelta(days=days) if days else None
    fields = {"may_set_risk": risk, "lines": lines, "expires_at": expires_at, "issued_by": actor.person}
    return ApiToken.issue(name, role, kill_switch, accounts=accounts, may_force_close=forced_close, **fields)


@transaction.atomic
def revoke(tokens: QuerySet[ApiToken], actor: Actor) -> bool:
    """Delete the tokens, and return whether there were any. Their WebSockets close at the next batch."""
    names = set(tokens.values_list("name", flat=True))
    tokens.delete()
    for name in names:
        AuditEntry.record(actor.name, "token.revoke", name)
    return bool(names)


def count_orders() -> Counter[str]:
    """Count unfinished orders by token name. An order does not say which token of that name sent it."""
    counts = sum((Counter(each.count()) for each in registry.sent_orders.values()), Counter[str]())
    return Counter(
        {name.removeprefix("token:"): n for name, n in counts.items() if name.startswith("token:")}
    )


def cancel_orders(name: str, actor: Actor) -> list[tuple[int, str]]:
    """Cancel the orders of a token that has been revoked. Returns each app's count, and its page."""
    reason = gettext("The token %(name)s was revoked.") % {"name": name}
    return [each.cancel(f"token:{name}", reason, actor) for each in registry.sent_orders.values()]


def check_name(name: str) -> None:
    if not (name.strip() and name.isprintable() and len(name) <= MAX_NAME):
        raise Invalid(Text("A name has from 1 to %(most)s printable characters.", most=MAX_NAME))
