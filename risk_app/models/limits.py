"""Pre-trade limits, and the little that is stored to enforce them. See docs/limits.md."""

import uuid

from django.db import models
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from console.models.fields import SentenceField

HOME_CURRENCY = "TWD"


class Measure(models.TextChoices):
    """What a limit can bound. Each value is a field of `Limit`, and its key in the configuration file."""

    QUANTITY = "max_order_quantity", _("Order quantity")
    VALUE = "max_order_value", _("Order value")
    DEVIATION = "max_price_deviation_percent", _("Price deviation (percent)")
    WORKING = "max_working_quantity", _("Working quantity")
    POSITION = "max_position", _("Position if everything fills")
    RATE = "max_orders_per_second", _("Orders a second")
    REPEATS = "max_repeats", _("Identical orders in a row")


class Limit(models.Model):
    class Action(models.TextChoices):
        REJECT = "reject", _("Reject the order")
        WARN = "warn", _("Only warn")
        SUSPEND = "suspend", _("Reject and suspend")

    name = models.CharField(max_length=64, unique=True)
    # The selectors. One that is 0 or empty matches every order.
    account = models.BigIntegerField(default=0)
    broker = models.CharField(max_length=7, blank=True)
    sender = models.CharField(max_length=200, blank=True)
    product = models.CharField(max_length=40, blank=True)
    # Whether each account has the whole limit to itself. Otherwise all that match share it.
    per_account = models.BooleanField(default=False)

    max_order_quantity = models.BigIntegerField(null=True)
    max_order_value = models.BigIntegerField(null=True)
    currency = models.CharField(max_length=3, default=HOME_CURRENCY)
    max_price_deviation_percent = models.DecimalField(max_digits=8, decimal_places=4, null=True)
    max_working_quantity = models.BigIntegerField(null=True)
    max_position = models.BigIntegerField(null=True)
    max_orders_per_second = models.IntegerField(null=True)
    max_repeats = models.IntegerField(null=True)
    action = models.CharField(max_length=8, choices=Action, default=Action.REJECT)

    class Meta:
        ordering = ["name"]

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("limit", args=[self.pk])

    @property
    def shown_account(self) -> str:
        return f"{self.account:07}" if self.account else ""

    @property
    def bounds_totals(self) -> bool:
        return self.max_working_quantity is not None or self.max_position is not None

    @property
    def bounds_prices(self) -> bool:
        return self.max_order_value is not None or self.max_price_deviation_percent is not None


class LimitVersion(models.Model):
    """One row, made with the first limit. It tells each process when its memory is out of date."""

    limits = models.UUIDField(default=uuid.uuid4)
    # It changes when positions change with no order event, as by an import of opening positions.
    positions = models.UUIDField(default=uuid.uuid4)

    @classmethod
    def note_new_limits(cls) -> None:
        cls.objects.update_or_create(pk=1, defaults={"limits": uuid.uuid4()})

    @classmethod
    def note_new_positions(cls) -> None:
        cls.objects.update(positions=uuid.uuid4())


class LimitPace(models.Model):
    """The latest orders under one limit on orders a second or on repeats. Written under `Lock.LIMITS`."""

    # The limit's id, with the branch and account if it is for each account.
    key = models.TextField(primary_key=True)
    # The last second's groups of orders: their times in milliseconds, then their counts. Little-endian int64.
    recent = models.BinaryField()
    # The terms of the last order, how many in a row had them, and when one last came.
    terms = models.TextField()
    repeats = models.IntegerField()
    repeated_at = models.BigIntegerField()
    changed_at = models.DateTimeField()


class LimitBreach(models.Model):
    """The latest order that broke one bound of a limit, or came near it. Alerts are raised from these."""

    # No constraint, since a process may still judge by a limit that has just been removed.
    limit = models.ForeignKey(
        Limit, models.DO_NOTHING, db_constraint=False, db_index=False, related_name="breaches"
    )
    measure = models.TextField(choices=Measure)
    is_near = models.BooleanField()
    at = models.DateTimeField(db_index=True)
    text = SentenceField()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["limit", "measure", "is_near"], name="one_breach_a_bound")
        ]
