import hashlib
import secrets
from typing import Any, Self

from django.contrib.auth.models import AbstractUser
from django.db import models
from django.utils import timezone

from console.access import GRANTS, Actor, Permission, Role
from console.caching import cached
from console.statements import Slot, Statement


class Grantee(models.Model):
    role = models.CharField(max_length=16, choices=Role, default=Role.VIEWER)
    # The permissions that can be granted apart from a role.
    may_kill = models.BooleanField(default=False)
    may_set_risk = models.BooleanField(default=False, db_default=False)
    # The only trading accounts that it may use, each as "1234567" or "F123456/1234567". Empty for all.
    accounts = models.JSONField(default=list, db_default=[], blank=True)
    may_force_close = models.BooleanField(default=True, db_default=True)

    class Meta:
        abstract = True

    @property
    def granted(self) -> frozenset[Permission]:
        extras = {Permission.KILL_SWITCH: self.may_kill, Permission.RISK: self.may_set_risk}
        return frozenset(GRANTS[Role(self.role)] | {each for each, is_held in extras.items() if is_held})

    def _actor(
        self,
        name: str,
        granted: frozenset[Permission],
        lines: frozenset[str] | None = None,
        issuer: str | None = None,
    ) -> Actor:
        return Actor(name, granted, lines, issuer, frozenset(self.accounts) or None, self.may_force_close)


class User(Grantee, AbstractUser):
    # Adding one ends all of the user's logins, as a change of password does.
    logins_ended = models.PositiveIntegerField(default=0, db_default=0)

    @property
    def has_authenticator(self) -> bool:
        return hasattr(self, "authenticator")

    def get_session_auth_hash(self) -> str:
        return super().get_session_auth_hash() + (f":{self.logins_ended}" if self.logins_ended else "")

    def end_logins(self) -> None:
        User.objects.filter(pk=self.pk).update(logins_ended=models.F("logins_ended") + 1)
        self.refresh_from_db(fields=["logins_ended"])

    @property
    def actor(self) -> Actor:
        granted = frozenset(Permission) if self.is_superuser else self.granted
        return self._actor(self.username, granted)


class ApiToken(Grantee):
    """A bearer token for the API.

    Only a hash is kept. The token is random and long, so a fast hash is enough.
    """

    name = models.CharField(max_length=64)
    digest = models.CharField(max_length=64, unique=True)
    created_at = models.DateTimeField(auto_now_add=True)
    issued_by = models.CharField(max_length=200, blank=True, default="")
    expires_at = models.DateTimeField(null=True)
    # The names of the only lines that it may use. Empty for all.
    lines = models.JSONField(default=list)

    @property
    def actor(self) -> Actor:
        return self._actor(f"token:{self.name}", self.granted, frozenset(self.lines) or None, self.issued_by)

    @property
    def has_expired(self) -> bool:
        return self.expires_at is not None and self.expires_at <= timezone.now()

    @classmethod
    def issue(cls, name: str, role: str, may_kill: bool = False, **fields: Any) -> str:
        token = f"twl_{secrets.token_urlsafe(32)}"
        cls.objects.create(name=name, role=role, may_kill=may_kill, digest=_digest(token), **fields)
        return token

    @classmethod
    def find(cls, token: str) -> "ApiToken | None":
        found = _with_digest(_digest(token))
        return None if found is None or found.has_expired else found


_BY_DIGEST = Statement(lambda: ApiToken.objects.filter(digest=Slot("digest")))


@cached
def _with_digest(digest: str) -> ApiToken | None:
    return _BY_DIGEST.first(digest=digest)


class Policy(models.Model):
    """The site's rules: one row, or none while all are off."""

    require_totp = models.BooleanField(default=False)
    second_approver = models.BooleanField(default=False)

    @classmethod
    def current(cls) -> Self:
        return cls.objects.first() or cls(pk=1)


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()
