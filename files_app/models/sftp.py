"""SFTP accounts, what has been fetched through each, and what people have asked of it."""

from datetime import date, timedelta

from django.db import models
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from console.models import Event, Level, Retirable, Schedule
from console.models.fields import SentenceField
from files_app.models.archive import VenueFile
from protocols.text import NO_TEXT, Text

CREDENTIAL_LIFE = timedelta(days=90)
WARN_AHEAD = timedelta(days=14)
# How late a poll may be before the account is shown as failing.
OVERDUE = timedelta(seconds=30)


class Account(Retirable):
    class State(models.TextChoices):
        WAITING = "waiting", _("Not yet tried")
        OK = "ok", _("Picking up")
        FAILING = "failing", _("Failing")
        NEEDS_ATTENTION = "needs_attention", _("Needs attention")
        STOPPED = "stopped", _("Stopped")
        SCHEDULED = "scheduled", _("Outside hours")

    name = models.CharField(max_length=64, unique=True)
    servers = models.JSONField()
    username = models.CharField(max_length=64)
    encrypted_password = models.TextField(blank=True)
    encrypted_private_key = models.TextField(blank=True)
    credentials_set = models.DateField()
    host_keys = models.JSONField(default=list)
    poll_seconds = models.PositiveIntegerField()
    timeout_seconds = models.PositiveIntegerField()
    schedule = models.ForeignKey(Schedule, models.PROTECT, null=True, related_name="+")
    session = models.CharField(max_length=8)
    expected = models.JSONField()
    due = models.TimeField()
    enabled = models.BooleanField()

    state = models.CharField(max_length=16, choices=State, default=State.WAITING)
    reason = SentenceField()
    # The one that last worked, which is tried first.
    server = models.CharField(max_length=300, blank=True)
    # By server: the pinned key that it last showed, and any that it showed which is not pinned.
    keys_in_use = models.JSONField(default=dict)
    keys_offered = models.JSONField(default=dict)
    next_poll_at = models.DateTimeField(default=timezone.now)
    # A person or a notice asked for a poll, so it runs even outside the schedule.
    is_wanted = models.BooleanField(default=False)
    # The last sign of life from a poll, and the end of the last that succeeded.
    active_at = models.DateTimeField(default=timezone.now)
    polled_at = models.DateTimeField(null=True)
    transfer = models.JSONField(null=True)
    warned_on = models.DateField(null=True)

    class Meta:
        ordering = ["name"]

    def get_absolute_url(self) -> str:
        return reverse("sftp", args=[self.pk])

    @property
    def subject(self) -> str:
        return f"sftp:{self.pk}"

    @property
    def source(self) -> str:
        """The `source` of the files that come through it."""
        return f"sftp:{self.name}"

    @property
    def is_halted(self) -> bool:
        return self.state == self.State.NEEDS_ATTENTION

    @property
    def is_in_hours(self) -> bool:
        return self.schedule is None or self.schedule.is_open(timezone.now())

    @property
    def health(self) -> tuple[State, Text]:
        """The state to show, and its reason. The last poll's result counts only while polls keep running."""
        if not self.enabled:
            return self.State.STOPPED, NO_TEXT
        if not self.is_halted and not self.is_in_hours:
            return self.State.SCHEDULED, NO_TEXT
        overdue_after = OVERDUE + timedelta(seconds=self.poll_seconds + 2 * self.timeout_seconds)
        if not self.is_halted and timezone.now() - self.active_at > overdue_after:
            return self.State.FAILING, Text("No poll has run lately. Check Redis, beat and the job worker.")
        return self.State(self.state), self.reason

    @property
    def label(self) -> StrOrPromise:
        return self.health[0].label

    @property
    def tone(self) -> str:
        state, reason = self.health
        tones = {
            "ok": "warn" if reason else "good",
            "waiting": "warn",
            "failing": "bad",
            "needs_attention": "bad",
        }
        return tones.get(state, "idle")

    @property
    def credentials_expire(self) -> date:
        return self.credentials_set + CREDENTIAL_LIFE

    @property
    def expiry_warning(self) -> Text:
        if (left := self.credentials_expire - timezone.localdate()) > WARN_AHEAD:
            return NO_TEXT
        day = self.credentials_expire.isoformat()
        if left.days < 0:
            return Text("Its password or key expired on %(day)s. Renew it with the exchange.", day=day)
        return Text("Its password or key expires on %(day)s. Renew it with the exchange.", day=day)

    def record(self, level: Level, text: Text) -> None:
        Event.objects.create(level=level, subject=self.subject, subject_name=self.name, text=text)

    def change(self, **fields: object) -> None:
        """Save only these fields, so that a poll and an admin do not undo each other's changes."""
        vars(self).update(fields)
        Account.objects.filter(pk=self.pk).update(**fields)


class BadLogin(models.Model):
    """A failed login.

    It is stored before each attempt and deleted on success. The venue locks our address, not an account.
    """

    server = models.CharField(max_length=300)
    at = models.DateTimeField(default=timezone.now)


class RemoteFile(models.Model):
    """A file on the server, as it was when it was last fetched or checked."""

    account = models.ForeignKey(Account, models.CASCADE, related_name="remote_files")
    path = models.CharField(max_length=400)
    # Its .ready's MD5, which is the same on both servers, and then its sizes and times, which may not be.
    promised_md5 = models.CharField(max_length=32, blank=True)
    stat = models.TextField()
    file = models.ForeignKey(VenueFile, models.PROTECT, related_name="+")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["account", "path"], name="one_row_a_remote_file")]


class SftpJob(models.Model):
    """A browse, fetch or upload that a person asked for. The account's next poll runs it."""

    class Kind(models.TextChoices):
        LIST = "list", _("Browse")
        FETCH = "fetch", _("Fetch")
        UPLOAD = "upload", _("Upload")

    class State(models.TextChoices):
        QUEUED = "queued", _("Queued")
        RUNNING = "running", _("Under way")
        DONE = "done", _("Done")
        FAILED = "failed", _("Failed")
        IN_DOUBT = "in_doubt", _("In doubt")

    account = models.ForeignKey(Account, models.CASCADE, related_name="jobs")
    kind = models.CharField(max_length=8, choices=Kind)
    path = models.CharField(max_length=400)
    ready_path = models.CharField(max_length=400, blank=True)
    # Its folder and name are provisional, and no admin has confirmed them.
    loopback_only = models.BooleanField(default=False)
    file = models.ForeignKey(VenueFile, models.PROTECT, null=True, related_name="+")
    actor = models.CharField(max_length=200)
    created_at = models.DateTimeField(default=timezone.now)
    state = models.CharField(max_length=16, choices=State, default=State.QUEUED)
    problem = SentenceField()
    listing = models.JSONField(default=list)

    class Meta:
        db_table = "files_app_errand"
        ordering = ["-id"]

    @property
    def tone(self) -> str:
        return {"done": "good", "queued": "warn", "running": "warn"}.get(self.state, "bad")
