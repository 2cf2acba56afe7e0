"""Who may do what. People, API tokens and the command line are all `Actor`s."""

import getpass
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from functools import wraps
from typing import Any

from django.core.exceptions import PermissionDenied
from django.db import models
from django.http import HttpRequest, HttpResponseBase
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from console.account_lists import spell


class Permission(StrEnum):
    VIEW = "view"
    TRADE = "trade"
    OPERATE = "operate"
    CONFIGURE = "configure"
    KILL_SWITCH = "kill_switch"
    RISK = "risk"


class Role(models.TextChoices):
    VIEWER = "viewer", _("Viewer")
    TRADER = "trader", _("Trader")
    OPERATOR = "operator", _("Operator")
    ADMIN = "admin", _("Admin")


GRANTS = {
    Role.VIEWER: {Permission.VIEW},
    Role.TRADER: {Permission.VIEW, Permission.TRADE},
    Role.OPERATOR: {Permission.VIEW, Permission.OPERATE},
    Role.ADMIN: set(Permission),
}


@dataclass(frozen=True)
class Actor:
    name: str
    permissions: frozenset[Permission]
    # The names of the only lines that it may use, or None for all.
    lines: frozenset[str] | None = None
    # For a token, the name of its issuer, or "" if that is not known. None for anyone else.
    issuer: str | None = None
    # The only trading accounts that it may use, as `account_lists` spells them, or None for all.
    accounts: frozenset[str] | None = None
    may_force_close: bool = True

    @property
    def is_token(self) -> bool:
        return self.issuer is not None

    @property
    def person(self) -> str:
        """The person responsible: a token's issuer, or else the actor."""
        return self.issuer or self.name

    def may_use(self, line_name: str) -> bool:
        return self.lines is None or line_name in self.lines

    def require_line(self, line_name: str) -> None:
        if not self.may_use(line_name):
            self.require_every_line()

    def require_every_line(self) -> None:
        if self.lines is not None:
            message = gettext("%(name)s is limited to the lines %(lines)s.")
            raise PermissionDenied(message % {"name": self.name, "lines": ", ".join(sorted(self.lines))})

    def may_use_account(self, broker: str, number: int) -> bool:
        return self.accounts is None or not self.accounts.isdisjoint(
            (spell("", number), spell(broker, number))
        )

    def require_every_account(self) -> None:
        if self.accounts is not None:
            message = gettext("%(name)s is limited to named accounts, and this may hold any account's.")
            raise PermissionDenied(message % {"name": self.name})

    def require(self, permission: Permission) -> None:
        if permission not in self.permissions:
            message = gettext("%(name)s does not have the %(permission)s permission.")
            raise PermissionDenied(message % {"name": self.name, "permission": permission})

    def require_to_cancel(self) -> None:
        """Whoever may engage the kill switch may also cancel orders."""
        if Permission.KILL_SWITCH not in self.permissions:
            self.require(Permission.TRADE)

    def require_for_change(self, action: str) -> None:
        if action == "cancel":
            self.require_to_cancel()
        else:
            self.require(Permission.TRADE)


def command_line() -> Actor:
    """The shell user, with every permission.

    Whoever can read the data folder holds its keys, and so may do anything.
    """
    try:
        user = getpass.getuser()
    except (KeyError, OSError):
        user = "?"
    return Actor(f"shell:{user}", frozenset(Permission))


def actor_of(request: HttpRequest) -> Actor:
    """The API token's holder, or else the person logged in."""
    actor: Actor = getattr(request, "auth", None) or request.user.actor  # type: ignore[union-attr]
    return actor


View = Callable[..., HttpResponseBase]


def requires(permission: Permission) -> Callable[[View], View]:
    def decorate(view: View) -> View:
        @wraps(view)
        def guarded(request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponseBase:
            actor_of(request).require(permission)
            return view(request, *args, **kwargs)

        return guarded

    return decorate
