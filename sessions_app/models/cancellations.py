"""A mass cancel: the orders that one search found, to be cancelled together. It blocks nothing."""

from django.db import models
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from console.models import Event, Level
from protocols.text import Text
from sessions_app.models.orders import Order


class MassCancel(models.Model):
    class State(models.TextChoices):
        RUNNING = "running", _("Cancelling open orders")
        DONE = "done", _("None of its orders is open")
        INCOMPLETE = "incomplete", _("Some orders could not be cancelled")

    # The search, as `listing.Filters` takes it.
    filters = models.JSONField()
    reason = models.TextField()
    started_by = models.CharField(max_length=200)
    started_at = models.DateTimeField(default=timezone.now)
    # While set, matching orders that were placed before this time still join it.
    gathers_until = models.DateTimeField(null=True)
    # How many orders the search found. Later ones are no part of it.
    total = models.PositiveIntegerField()
    state = models.CharField(max_length=16, choices=State, default=State.RUNNING)
    finished_at = models.DateTimeField(null=True, db_index=True)
    # Whether the alarm for orders that are still open has been raised.
    has_alarmed = models.BooleanField(default=False)

    class Meta:
        ordering = ["-id"]

    def get_absolute_url(self) -> str:
        return reverse("mass-cancel", args=[self.pk])

    @property
    def subject(self) -> str:
        return f"mass-cancel:{self.pk}"

    @property
    def tone(self) -> str:
        return {"running": "warn", "done": "good"}.get(self.state, "bad")

    def event(self, level: Level, text: Text) -> Event:
        return Event(level=level, subject=self.subject, subject_name=f"#{self.pk}", text=text)


class MassCancelOrder(models.Model):
    # No constraints, since checking them would lock every order, and the blotter may be holding some.
    mass_cancel = models.ForeignKey(
        MassCancel, models.CASCADE, db_constraint=False, db_index=False, related_name="members"
    )
    order = models.ForeignKey(Order, models.DO_NOTHING, db_constraint=False, db_index=False, related_name="+")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["mass_cancel", "order"], name="once_in_a_mass_cancel")]
