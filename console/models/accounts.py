import hashlib
import secrets
from typing import Self

from django.contrib.auth.models import AbstractUser
from django.db import models

from console.access import GRANTS, Actor, Permission, Role


class Grantee(models.Model):
    role = models.CharField(max_length=16, choices=Role, default=Role.VIEWER)
    # The one permission that can be granted apart from a role.
    may_kill = models.BooleanField(default=False)

    class Meta:
        abstract = True

    @property
    def granted(self) -> frozenset[Permission]:
        return frozenset(GRANTS[Role(self.role)] | ({Permission.KILL_SWITCH} if self.may_kill else set()))


class User(Grantee, AbstractUser):
    @property
    def actor(self) -> Actor:
        return Actor(self.username, frozenset(Permission) if self.is_superuser else self.granted)


class ApiToken(Grantee):
    """Only a hash is kept. The token is random and long, so a fast hash is enough."""

    name = models.CharField(max_length=64)
    digest = models.CharField(max_length=64, unique=True)
    created_at = models.DateTimeField(auto_now_add=True)

    @property
    def actor(self) -> Actor:
        return Actor(f"token:{self.name}", self.granted)

    @classmethod
    def issue(cls, name: str, role: str, may_kill: bool = False) -> str:
        token = f"twl_{secrets.token_urlsafe(32)}"
        cls.objects.create(name=name, role=role, may_kill=may_kill, digest=_digest(token))
        return token

    @classmethod
    def find(cls, token: str) -> Self | None:
        return cls.objects.filter(digest=_digest(token)).first()


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()
