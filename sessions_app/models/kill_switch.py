"""A switch is what a person asked for; its legs are what venues must be told; commands are the tellings."""

from datetime import timedelta

from django.db import models
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from console.models import Event, Level
from console.models.fields import SentenceField
from protocols.text import Text
from sessions_app.models.lines import Line

# Then it must be asked for again: what was safe to release at nine may not be at noon.
APPROVE_WITHIN = timedelta(minutes=15)
# How a switch on an account, a sender or a product stands.
_CANCELLING = _("Blocked; cancelling its open orders")
_NONE_OPEN = _("Blocked, and none of its orders is open")


class KillSwitch(models.Model):
    class Scope(models.TextChoices):
        ALL = "all", _("Everything")
        BROKER = "broker", _("One broker")
        LINE = "line", _("One line")
        ACCOUNT = "account", _("One account")
        SENDER = "sender", _("One sender")
        PRODUCT = "product", _("One product")

    class State(models.TextChoices):
        REQUESTED = "requested", _("Not yet sent to the exchange")
        SENT = "sent", _("Not yet confirmed by the exchange")
        CONFIRMED = "confirmed", _("Confirmed by the exchange")
        REFUSED = "refused", _("Refused by the exchange")
        RELEASED = "released", _("Released")

    class Step(models.TextChoices):
        """What may need a second person's approval."""

        RELEASE = "release"
        RELEASE_BY_PHONE = "release_by_phone"

    scope = models.CharField(max_length=8, choices=Scope)
    target = models.CharField(max_length=200, blank=True)
    # Set if a broker's switch covers every branch of its firm, and not one office alone.
    firm = models.CharField(max_length=7, blank=True, default="", db_default="")
    # The target as SQL compares it: an account's number and any branch, or a product's `products.pattern`.
    account = models.BigIntegerField(null=True)
    branch = models.CharField(max_length=7, blank=True, default="", db_default="")
    pattern = models.TextField(blank=True, default="", db_default="")
    state = models.CharField(max_length=16, choices=State, default=State.REQUESTED, db_index=True)
    reason = models.TextField()
    engaged_by = models.CharField(max_length=200)
    engaged_at = models.DateTimeField(default=timezone.now)
    # Set when release is asked for; the state changes only once the venues agree.
    released_by = models.CharField(max_length=200, blank=True)
    released_at = models.DateTimeField(null=True)
    # Whether the alarm for orders that outlived it has been raised.
    has_alarmed = models.BooleanField(default=False)
    # The step that was last put to a second person, until one answers.
    asked_step = models.CharField(max_length=16, choices=Step, blank=True, default="")
    asked_at = models.DateTimeField(null=True)
    asked_by = models.CharField(max_length=200, blank=True, default="")
    # The person behind `asked_by`, which may be a token.
    asker = models.CharField(max_length=200, blank=True, default="")

    class Meta:
        ordering = ["-id"]

    def get_absolute_url(self) -> str:
        return reverse("kill-switch", args=[self.pk])

    @property
    def is_selective(self) -> bool:
        return self.scope in SELECTIVE

    @property
    def is_releasing(self) -> bool:
        return bool(self.released_by) and self.state != self.State.RELEASED

    @property
    def awaiting_approval(self) -> str:
        """The step that a second person could approve now, or ""."""
        is_fresh = self.asked_at is not None and timezone.now() - self.asked_at < APPROVE_WITHIN
        next_step = self.Step.RELEASE_BY_PHONE if self.released_by else self.Step.RELEASE
        is_due = self.asked_step == next_step and self.state != self.State.RELEASED
        return self.asked_step if is_fresh and is_due else ""

    @property
    def progress(self) -> tuple[str, StrOrPromise]:
        """Its tone and label."""
        if self.is_releasing and self.state != self.State.REFUSED:
            return "warn", _("Release not yet confirmed by the exchange")
        if self.is_selective and self.state in (self.State.REQUESTED, self.State.SENT):
            return "bad", _CANCELLING
        if self.is_selective and self.state == self.State.CONFIRMED:
            return "good", _NONE_OPEN
        if self.state == self.State.CONFIRMED:
            legs = self.legs.all()
            if any(leg.state == KillLeg.State.BLOCKED for leg in legs):
                return "warn", _("Done, but for what pass-through sockets sent")
            if all(leg.is_local for leg in legs):
                return "good", _("Blocked, and no order of ours is open")
        return {"confirmed": "good", "released": "idle"}.get(self.state, "bad"), self.State(self.state).label

    @property
    def subject(self) -> str:
        return f"kill-switch:{self.pk}"

    @property
    def scope_text(self) -> Text:
        if self.scope == self.Scope.LINE:
            return Text("line %(name)s", name=self.target)
        if self.scope == self.Scope.BROKER:
            if not self.firm:
                return Text("branch %(code)s", code=self.target)
            lines = Text("every line of broker %(code)s", code=self.target)
            return Text("%(lines)s and of its branches", lines=lines)
        if self.scope == self.Scope.ACCOUNT:
            return Text("account %(account)s", account=self.target)
        if self.scope == self.Scope.SENDER:
            return Text("sender %(name)s", name=self.target)
        if self.scope == self.Scope.PRODUCT:
            return Text("product %(name)s", name=self.target)
        return Text("every line of every broker")

    def event(self, level: Level, text: Text) -> Event:
        return Event(level=level, subject=self.subject, subject_name=f"#{self.pk}", text=text)

    def record(self, level: Level, text: Text) -> None:
        self.event(level, text).save()


# These pick orders by their terms, on every line. No venue is told of them, and no line is blocked.
SELECTIVE = (KillSwitch.Scope.ACCOUNT, KillSwitch.Scope.SENDER, KillSwitch.Scope.PRODUCT)


class KillLeg(models.Model):
    class State(models.TextChoices):
        """Of the engagement or, once release has been asked for, of the release."""

        REQUESTED = "requested", _("Waiting for a live line")
        SENT = "sent", _("Sent; no answer yet")
        CONFIRMED = "confirmed", _("Confirmed by the exchange")
        REFUSED = "refused", _("Refused by the exchange")
        UNANSWERED = "unanswered", _("No answer. Phone the exchange")
        BLOCKED = "blocked", _("Blocked here only")
        RELEASED = "released", _("Released")

    switch = models.ForeignKey(KillSwitch, models.CASCADE, related_name="legs")
    # New orders on these are refused for as long as the leg is not released.
    lines = models.ManyToManyField(Line, related_name="kill_legs")
    protocol = models.CharField(max_length=32)
    # The venue's own terms for what to block. Two legs with equal targets are one block to the venue.
    target = models.JSONField()
    label = SentenceField()
    state = models.CharField(max_length=16, choices=State, default=State.REQUESTED, db_index=True)
    problem = SentenceField()
    # Its venue has no kill switch, so its state follows its open orders.
    is_local = models.BooleanField(default=False)
    # Whether the venue may be holding this block, and so must be told of a release.
    may_be_engaged = models.BooleanField(default=False)
    attempts = models.PositiveSmallIntegerField(default=0)
    # While a command is in flight: when to stop waiting for its answer.
    answer_by = models.DateTimeField(null=True)

    class Meta:
        ordering = ["id"]

    @property
    def tone(self) -> str:
        return {"confirmed": "good", "released": "idle", "sent": "warn", "blocked": "warn"}.get(
            self.state, "bad"
        )

    @property
    def progress(self) -> StrOrPromise:
        local = {"sent": _("Cancelling open orders"), "confirmed": _("Blocked, and no order of ours is open")}
        if self.switch.is_selective and self.state != self.State.RELEASED:
            return _NONE_OPEN if self.state == self.State.CONFIRMED else _CANCELLING
        if self.state == self.State.SENT and self.problem:
            return _("Not yet confirmed by the exchange")
        return (self.is_local and local.get(self.state)) or self.State(self.state).label


# Listed, rather than "not released", so that the index serves however long the history grows.
ACTIVE = [state for state in KillLeg.State if state != KillLeg.State.RELEASED]


class KillCommand(models.Model):
    """Committed before it is sent. The latest on a line is also that line's counter."""

    leg = models.ForeignKey(KillLeg, models.CASCADE, related_name="commands")
    line = models.ForeignKey(Line, models.PROTECT, related_name="kill_commands")
    trading_session = models.DateField()
    number = models.PositiveIntegerField()
    releases = models.BooleanField()
    data = models.CharField(max_length=64)
    sent_at = models.DateTimeField(default=timezone.now)
    status = models.PositiveSmallIntegerField(null=True)

    class Meta:
        ordering = ["id"]

    @property
    def answer(self) -> Text:
        return Text("No answer.") if self.status is None else self.line.venue.explain(self.status)
