"""Changes to people's accounts. None is deleted: the audit trail names them."""

from contextlib import AbstractContextManager
from typing import Any

from django.core.exceptions import ValidationError
from django.db.models import Q, QuerySet

from console.access import Actor, Role
from console.accounts import new_password
from console.errors import Conflict, Invalid, NotFound
from console.live.refresh import refresh_browsers
from console.locks import alone_in_transaction
from console.models import AuditEntry, Authenticator, User
from protocols.text import Text

# From each setting's name, on the command line and in the audit trail, to its column.
SETTINGS = {
    "role": "role",
    "kill_switch": "may_kill",
    "risk": "may_set_risk",
    "accounts": "accounts",
    "forced_close": "may_force_close",
    "active": "is_active",
}


def changing_accounts() -> AbstractContextManager[None]:
    """A transaction that allows one account change at a time, or two admins could disable each other."""
    return alone_in_transaction("accounts")


def get(name: str) -> User:
    if name.isprintable() and (user := User.objects.filter(username=name).first()):
        return user
    raise NotFound(Text("No user is named %(name)s.", name=name))


def admins() -> QuerySet[User]:
    return User.objects.filter(Q(role=Role.ADMIN) | Q(is_superuser=True), is_active=True)


def create(name: str, actor: Actor, **settings: Any) -> str:
    """Add a user, and return their generated password."""
    user = User(username=name, **{SETTINGS[key]: value for key, value in settings.items()})
    user.set_password(password := new_password())
    with changing_accounts():
        try:
            user.full_clean()
        except ValidationError as error:
            text = Text("%(name)s: %(problem)s", name=name, problem=" ".join(error.messages))
            raise Invalid(text) from error
        if User.objects.filter(username__iexact=user.username).exists():
            raise Conflict(Text("A user's name differs from %(name)s only in case.", name=name))
        user.save()
        AuditEntry.record(actor.name, "user.create", user.username, **_for_audit(settings))
    return password


def change(name: str, actor: Actor, **settings: Any) -> None:
    with changing_accounts():
        user = get(name)
        was_admin = admins().contains(user)
        pairs = {key: (getattr(user, SETTINGS[key]), value) for key, value in settings.items()}
        if not (differences := {key: pair for key, pair in pairs.items() if pair[0] != pair[1]}):
            return
        for key, (_, value) in differences.items():
            setattr(user, SETTINGS[key], value)
        if "role" in settings:
            user.is_superuser &= user.role == Role.ADMIN  # it would outrank the new role
        if not user.is_active:
            user.logins_ended += 1  # so that enabling them again revives no old browser
        user.save()
        if was_admin and not admins().exists():
            raise Conflict(Text("%(name)s is the last active admin. Make another admin first.", name=name))
        AuditEntry.record(actor.name, "user.change", name, **_for_audit(differences))
        refresh_browsers()


def reset_password(name: str, actor: Actor) -> str:
    with changing_accounts():
        user = get(name)
        user.set_password(password := new_password())
        user.save(update_fields=["password"])
        AuditEntry.record(actor.name, "user.reset", name)
    return password


def reset_authenticator(name: str, actor: Actor) -> None:
    """Remove a user's authenticator. Their logins end too, since a lost phone may still be logged in."""
    with changing_accounts():
        user = get(name)
        if not Authenticator.objects.filter(user=user).delete()[0]:
            raise Conflict(Text("%(name)s has no authenticator.", name=name))
        user.end_logins()
        AuditEntry.record(actor.name, "user.reset_totp", name)


def _for_audit(settings: dict[str, Any]) -> dict[str, Any]:
    """Write each list of accounts as text, since the audit trail reads a list as before and after."""

    def shown(value: Any) -> Any:
        if isinstance(value, tuple):
            return [shown(each) for each in value]
        return (", ".join(value) or "*") if isinstance(value, list) else value

    return {key: shown(value) for key, value in settings.items()}
