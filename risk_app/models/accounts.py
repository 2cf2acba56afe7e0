from typing import Self

from django.db import models
from django.utils.translation import gettext_lazy as _

from console import account_lists

MAX_NAME = 100


class Account(models.Model):
    """One of the firm's accounts. Change it only inside `register.changing`."""

    class Status(models.TextChoices):
        ACTIVE = "active", _("In good standing")
        CLOSING_ONLY = "closing_only", _("Closing orders only")
        SUSPENDED = "suspended", _("Trading suspended")
        CLOSED = "closed", _("Account closed")

    # The code of its branch, which also says whether it trades futures or stocks.
    broker = models.CharField(max_length=7, db_collation="C")
    number = models.BigIntegerField()
    name = models.TextField(blank=True, default="")
    investor_flag = models.CharField(max_length=1, blank=True, default="")
    status = models.TextField(choices=Status, default=Status.ACTIVE)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["number", "broker"], name="one_account_a_branch")]

    def __str__(self) -> str:
        return account_lists.spell(self.broker, self.number)

    @property
    def shown_number(self) -> str:
        return f"{self.number:07}"

    @property
    def tone(self) -> str:
        return {"active": "good", "closing_only": "warn", "suspended": "bad"}.get(self.status, "idle")


class Register(models.Model):
    """One row, or none before the first account. It changes with every account, so caches watch it."""

    accounts = models.PositiveIntegerField(default=0)
    version = models.PositiveBigIntegerField(default=0)
    refuses_unknown = models.BooleanField(default=False)

    @classmethod
    def current(cls) -> Self:
        return cls.objects.first() or cls(pk=1)


class PendingImport(models.Model):
    """A checked file that waits for its review to be applied."""

    kind = models.TextField()
    actor = models.CharField(max_length=200)
    created_at = models.DateTimeField(auto_now_add=True)
    # A `files.Checked`, packed.
    checked = models.BinaryField()
    # What the review was of: the register's version, or the trading day.
    basis = models.TextField()
