"""A line as admins set it, and as its worker last saw it."""

from datetime import date, timedelta
from typing import TYPE_CHECKING, Any, ClassVar

from django.db import models
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from console.models import Event, Leased, Level, Retirable, Schedule
from console.models.fields import SentenceField
from console.models.retirable import InUseManager
from console.network import Address, is_loopback
from protocols.text import Text
from sessions_app.models.old_fields import HasOldFields, OldFieldsManager

if TYPE_CHECKING:
    from sessions_app.interfaces.session import Venue

# By protocol. `interfaces.register` fills it when Django starts.
VENUES: dict[str, "Venue"] = {}


class Route(models.TextChoices):
    PRIMARY = "primary", _("Primary")
    BACKUP = "backup", _("Backup")


class LineState(models.TextChoices):
    STOPPED = "stopped", _("Stopped")
    SCHEDULED = "scheduled", _("Outside hours")
    CONNECTING = "connecting", _("Connecting")
    LOGGING_ON = "logging_on", _("Logging on")
    REPLAYING = "replaying", _("Replaying")
    LIVE = "live", _("Live")
    RETRYING = "retrying", _("Retrying")
    NEEDS_ATTENTION = "needs_attention", _("Needs attention")

    @property
    def tone(self) -> str:
        tones = {
            "stopped": "idle",
            "scheduled": "idle",
            "live": "good",
            "retrying": "bad",
            "needs_attention": "bad",
        }
        return tones.get(self.value, "warn")


CONNECTED_STATES = (LineState.LOGGING_ON, LineState.REPLAYING, LineState.LIVE)
# The exchange drops a silent peer after 35 s. Until then a frozen holder has the only logon.
VENUE_TIMEOUT = timedelta(seconds=40)


class LineManager(InUseManager["Line"], OldFieldsManager["Line"]):
    pass


class Line(HasOldFields, Retirable):
    name = models.CharField(max_length=64, unique=True)
    protocol = models.CharField(max_length=32)
    broker = models.CharField(max_length=7)
    # The settings that only its venue has. `venue_settings` reads them.
    settings = models.JSONField(default=dict)
    # Which session at the venue it is. No two lines have the same.
    identity = models.CharField(max_length=100, null=True)  # noqa: DJ001  nulls never clash
    encrypted_password = models.TextField()
    # When it was entered here, or changed at the venue. Null if that is not known.
    password_set_at = models.DateTimeField(null=True)
    host = models.CharField(max_length=253, blank=True)
    port = models.PositiveIntegerField(null=True)
    # What the venue's files give it, as [host, port]: the primary, then the backups.
    listed = models.JSONField(default=list)
    backup_host = models.CharField(max_length=253, blank=True)
    backup_port = models.PositiveIntegerField(null=True, blank=True)
    source_ip = models.CharField(max_length=15, blank=True)
    source_port = models.PositiveIntegerField(null=True, blank=True)
    enabled = models.BooleanField(default=False)
    schedule = models.ForeignKey(Schedule, models.PROTECT, null=True, related_name="+")

    # For people. No worker reads them.
    tags = models.JSONField(default=list, db_default=[])
    circuit = models.CharField(max_length=64, blank=True, default="", db_default="")
    notes = models.CharField(max_length=300, blank=True, default="", db_default="")

    max_quantity = models.PositiveIntegerField(default=499)
    max_queue = models.PositiveIntegerField(default=1000)
    max_queue_seconds = models.PositiveIntegerField(default=10)
    order_prefix = models.CharField(max_length=1, default="T")

    backup_source_ip = models.CharField(max_length=15, blank=True, default="")
    backup_source_port = models.PositiveIntegerField(null=True)
    # The venue moves a line to its backup source by hand, so only a person changes this.
    on_backup_source = models.BooleanField(default=False)
    # Set once twlink has changed the password at the venue. An old configuration file must not undo that.
    has_changed_password = models.BooleanField(default=False)

    # Signals to its worker, which acts when the time changes.
    switch_to = models.CharField(max_length=8, choices=Route, blank=True)
    switched_by = models.CharField(max_length=200, blank=True)
    switched_at = models.DateTimeField(null=True)
    host_failed_at = models.DateTimeField(null=True)

    # Rises with each edit, so that a page can tell a stale form or a connection made with older settings.
    revision = models.PositiveIntegerField(default=0)

    objects: ClassVar[LineManager] = LineManager()

    class Meta:
        ordering = ["name"]
        constraints = [
            # Deferred, so that one file can swap two lines' sessions.
            models.UniqueConstraint(
                fields=["identity"], name="one_line_an_identity", deferrable=models.Deferrable.DEFERRED
            )
        ]

    def __str__(self) -> str:
        return self.name

    def save(self, *args: Any, **options: Any) -> None:
        # A program may change the broker without `lines.edits`.
        named = options.get("update_fields")
        if self.identity is not None and (named is None or {"broker", "protocol"} & set(named)):
            self.identity = self.venue.identity(self)
            options["update_fields"] = named and [*named, "identity"]
        super().save(*args, **options)

    def get_absolute_url(self) -> str:
        return reverse("line", args=[self.pk])

    @property
    def venue(self) -> "Venue":
        return VENUES[self.protocol].for_line(self)

    @property
    def venue_settings(self) -> Any:
        """Its `settings` as an object, with its venue's defaults filled in."""
        return VENUES[self.protocol].settings_class.of(self)

    @property
    def trading_session(self) -> date:
        return self.venue.trading_session(self, timezone.now())

    @property
    def description(self) -> Text:
        return self.venue.describe(self)

    @property
    def password_days(self) -> int | None:
        return None if self.password_set_at is None else (timezone.now() - self.password_set_at).days

    @property
    def subject(self) -> str:
        return f"line:{self.pk}"

    @property
    def addresses(self) -> list[Address]:
        """The primary, then the backups; none while the primary is unknown. Settings come before files."""
        listed_host, listed_port = self.listed[0] if self.listed else ("", None)
        host, port = self.host or listed_host, self.port or listed_port
        if not (host and port):
            return []
        if self.backup_host or self.backup_port:
            return [(host, port), (self.backup_host or host, self.backup_port or port)]
        # A line pinned to a host of its own must not stray to the venue's.
        return [(host, port), *(() if self.host else ((name, number) for name, number in self.listed[1:]))]

    @property
    def backup_source(self) -> tuple[str, int | None] | None:
        if not (self.backup_source_ip or self.backup_source_port):
            return None
        return self.backup_source_ip or self.source_ip, self.backup_source_port or self.source_port

    @property
    def source(self) -> tuple[str, int | None]:
        """The address and port that it dials from."""
        return (self.on_backup_source and self.backup_source) or (self.source_ip, self.source_port)

    @property
    def period(self) -> str:
        """The business that its schedule gives it now, if any."""
        return self.schedule.business_at(timezone.now()) if self.schedule and self.schedule.periods else ""

    @property
    def has_backup(self) -> bool:
        return len(self.addresses) > 1

    @property
    def stays_on_this_machine(self) -> bool:
        return all(is_loopback(host) for host, _port in self.addresses)

    @property
    def is_in_hours(self) -> bool:
        return self.schedule is None or self.schedule.is_open(timezone.now())

    @property
    def next_hours(self) -> Text:
        if not (start := self.schedule and self.schedule.next_start(timezone.now())):
            return Text("Its schedule has no more trading days.")
        return Text("Connects at %(time)s.", time=start.strftime("%Y-%m-%d %H:%M"))

    def address(self, route: str) -> str:
        found = self.addresses[route == Route.BACKUP :]
        return "{}:{}".format(*found[0]) if found else "–"

    def event(self, level: Level, text: Text) -> Event:
        """An entry for this line's timeline, not yet saved."""
        return Event(level=level, subject=self.subject, subject_name=self.name, text=text)


class LineStatus(Leased):
    line = models.OneToOneField(Line, models.CASCADE, primary_key=True, related_name="status")

    state = models.CharField(max_length=16, choices=LineState, default=LineState.STOPPED)
    reason = SentenceField()
    since = models.DateTimeField(default=timezone.now)
    route = models.CharField(max_length=8, choices=Route, default=Route.PRIMARY)
    route_reason = SentenceField()
    last_live_at = models.DateTimeField(null=True)
    revision = models.PositiveIntegerField(default=0)
    gauges = models.JSONField(default=dict)

    # Counts of bad logons, disconnects and the like, which the venue limits. See `lines.lockouts`.
    trading_session = models.DateField(null=True)
    connections = models.PositiveIntegerField(default=0)
    flow_violations = models.PositiveIntegerField(default=0)
    bad_logons = models.PositiveIntegerField(default=0)
    unanswered_logons = models.PositiveIntegerField(default=0)
    proven_credentials = models.CharField(max_length=64, blank=True)
    one_more_try = models.BooleanField(default=False)
    field_errors = models.PositiveSmallIntegerField(default=0, db_default=0)

    # What the link has learned of the venue, and must know again after a restart.
    venue_state = models.JSONField(default=dict, db_default={})
    # The line is live, but the venue is turning its requests away. Cancels go by a sibling.
    is_impaired = models.BooleanField(default=False, db_default=False)

    sent_seq = models.BigIntegerField(default=0)

    # The journal's ends.
    position = models.BigIntegerField(default=0)
    stored_seq = models.BigIntegerField(default=0)
    # Counts the holder's writes, so that one whose commit was never heard of is not made twice.
    writes = models.BigIntegerField(default=0)

    @property
    def is_halted(self) -> bool:
        return self.state == LineState.NEEDS_ATTENTION
