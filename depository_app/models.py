from datetime import timedelta
from urllib.parse import urlencode, urlsplit

from django.db import models
from django.db.models.functions import Now
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from console import network
from console.models import Event, Level, Retirable
from console.models.fields import SentenceField
from protocols.tdcc.replies import Cause
from protocols.text import Text

LONG_WAIT = timedelta(seconds=10)
CAUSE_LABELS: dict[str, StrOrPromise] = {
    Cause.NOT_SENT: _("Not sent"),
    Cause.TRANSPORT: _("Transport failure"),
    Cause.SOAP_FAULT: _("SOAP fault"),
    Cause.UNREADABLE: _("Unreadable reply"),
    Cause.GATEWAY: _("Gateway error"),
    Cause.HOST: _("Refused by TDCC"),
}


class Depository(Retirable):
    """An address at TDCC, and the broker that twlink speaks for there."""

    name = models.CharField(max_length=64, unique=True)
    url = models.CharField(max_length=500)
    broker = models.CharField(max_length=4)
    enabled = models.BooleanField()
    encoding = models.CharField(max_length=8)
    soap_action = models.CharField(max_length=200, blank=True)
    # Empty for twlink's own.
    envelope = models.TextField(blank=True)
    # If set, it overrides each transaction's own timeout.
    timeout_seconds = models.PositiveIntegerField(null=True)
    queue_seconds = models.PositiveIntegerField()

    class Meta:
        ordering = ["name"]

    def get_absolute_url(self) -> str:
        return f"{reverse('tdcc')}?{urlencode({'depository': self.name})}"

    @property
    def is_loopback(self) -> bool:
        return network.is_loopback(urlsplit(self.url).hostname or "")


class Declaration(models.Model):
    """A site's own transaction, or the keys that it changes in one of twlink's."""

    code = models.CharField(max_length=16, primary_key=True)
    table = models.JSONField()


class Confirmation(models.Model):
    """An admin's confirmation that a transaction's request has the layout that TDCC wants."""

    depository = models.ForeignKey(Depository, models.CASCADE, related_name="confirmations")
    code = models.CharField(max_length=16)
    # A hash of the confirmed layout. The confirmation lapses if the site or a later release changes the
    # layout.
    digest = models.CharField(max_length=64)
    confirmed_by = models.CharField(max_length=200)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["depository", "code"], name="one_tdcc_confirmation")]


class State(models.TextChoices):
    # No outcome yet. With `sent_at` it is waiting for its reply, and without, to be sent.
    QUEUED = "queued", _("Queued")
    DONE = "done", _("Done")
    FAILED = "failed", _("Failed")
    IN_DOUBT = "in_doubt", _("In doubt")


class TransactionQuerySet(models.QuerySet["Transaction"]):
    def waiting(self) -> "TransactionQuerySet":
        return self.filter(state=State.QUEUED, sent_at=None)

    def in_flight(self) -> "TransactionQuerySet":
        return self.filter(state=State.QUEUED, sent_at__isnull=False)

    def overdue(self) -> "TransactionQuerySet":
        return self.filter(due_by__lt=Now())

    def light(self) -> "TransactionQuerySet":
        """Without the columns that can hold megabytes."""
        return self.select_related("depository").defer("reply", "items", "records", "preview")


class Transaction(models.Model):
    depository = models.ForeignKey(Depository, models.PROTECT, related_name="transactions")
    code = models.CharField(max_length=16)
    client_id = models.CharField(max_length=64, blank=True)
    rq_uid = models.UUIDField(unique=True)
    actor = models.CharField(max_length=200)
    created_at = models.DateTimeField(default=timezone.now)
    fields = models.JSONField()
    account = models.CharField(max_length=255, blank=True)

    # Fixed at submission, so that what was checked is what is sent.
    declared = models.JSONField()
    changes_state = models.BooleanField()
    url = models.CharField(max_length=500)
    headers = models.JSONField()
    timeout_seconds = models.PositiveIntegerField()
    request = models.BinaryField()

    state = models.CharField(max_length=8, choices=State, default=State.QUEUED)
    # When a worker claimed it. It is committed before the first byte leaves, and never cleared.
    sent_at = models.DateTimeField(null=True)
    # The deadline, on the database's clock: first for a worker to claim it, and then for its outcome.
    due_by = models.DateTimeField()
    finished_at = models.DateTimeField(null=True)
    cause = models.CharField(max_length=16, blank=True)
    error = SentenceField()

    reply = models.BinaryField(default=b"")
    details = models.JSONField(default=dict)
    items = models.JSONField(default=list)
    item_count = models.PositiveIntegerField(default=0)
    records = models.JSONField(default=list)
    # The start of the reply, its items and its records: all that a live page reads.
    preview = models.JSONField(default=dict)
    # A warning about the reply, which did not change the outcome.
    remark = SentenceField()

    settled_by = models.CharField(max_length=200, blank=True)
    settled_at = models.DateTimeField(null=True)
    note = models.CharField(max_length=500, blank=True)

    objects = TransactionQuerySet.as_manager()

    class Meta:
        ordering = ["-id"]
        constraints = [
            models.UniqueConstraint(
                fields=["depository", "client_id"],
                condition=~models.Q(client_id=""),
                name="one_tdcc_client_id",
            )
        ]
        indexes = [
            models.Index(
                fields=["state", "id"],
                condition=models.Q(state__in=["queued", "in_doubt"]),
                name="tdcc_unfinished",
            )
        ]

    def get_absolute_url(self) -> str:
        return reverse("tdcc-transaction", args=[self.pk])

    @property
    def tone(self) -> str:
        return {"queued": "idle", "done": "good", "failed": "warn"}.get(self.state, "bad")

    @property
    def state_label(self) -> StrOrPromise:
        return _("Sent") if self.state == State.QUEUED and self.sent_at else self.get_state_display()

    @property
    def cause_label(self) -> StrOrPromise:
        return CAUSE_LABELS.get(self.cause, "")

    @property
    def is_held_up(self) -> bool:
        if self.state != State.QUEUED:
            return False
        return timezone.now() > (self.due_by if self.sent_at else self.created_at + LONG_WAIT)

    @property
    def shown_fields(self) -> list[tuple[str, str]]:
        """The tags and values in the request's order, which jsonb does not keep."""
        return [(field["tag"], self.fields[field["tag"]]) for field in self.declared["fields"]]

    @property
    def worded_fields(self) -> list[tuple[str, str]]:
        """Labels and values for a page, with what each choice means."""
        worded = []
        for field in self.declared["fields"]:
            value = self.fields[field["tag"]]
            if meaning := field.get("choices", {}).get(value):
                value = f"{value} {gettext(meaning)}"
            worded.append((gettext(field.get("label", field["tag"])), value))
        return worded

    def record(self, level: Level, text: Text) -> None:
        text = Text("%(code)s, number %(id)s: %(text)s", code=self.code, id=self.pk, text=text)
        Event.objects.create(
            level=level,
            subject=f"depository:{self.depository_id}",
            subject_name=self.depository.name,
            text=text,
        )
