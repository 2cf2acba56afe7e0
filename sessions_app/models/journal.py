"""The journal: every frame, in and out, never changed once written."""

from datetime import timedelta

from django.db import models
from django.utils import timezone

from sessions_app.models.lines import Line

# A venue keeps its report files for a week, so none that we take in is older than this.
OLDEST_FILE = timedelta(days=8)


class SequenceEpoch(models.Model):
    """One unbroken run of a venue's report numbers. A trading session has one, unless they go backwards."""

    line = models.ForeignKey(Line, models.PROTECT, related_name="numberings")
    # Which session at the venue the line stood for, since an admin can point it at another.
    identity = models.CharField(max_length=64)
    trading_session = models.DateField()
    index = models.PositiveIntegerField(default=0)
    opened_at = models.DateTimeField(default=timezone.now)
    # The venue has taken back its reports past this number. They are kept, and any that comes again is news.
    void_after = models.BigIntegerField(null=True)

    class Meta:
        ordering = ["id"]
        constraints = [
            models.UniqueConstraint(
                fields=["line", "identity", "trading_session", "index"], name="one_numbering"
            )
        ]

    @property
    def reports(self) -> models.QuerySet["Frame"]:
        return Frame.objects.filter(numbering=self, seq__isnull=False)

    def has_news(self) -> bool:
        return self.reports.filter(repeat=False).exists()

    def last_seq(self) -> int:
        return self.reports.order_by("-seq").values_list("seq", flat=True).first() or 0


class Frame(models.Model):
    # No foreign-key triggers and only two indexes: this table takes a hundred thousand rows a second.
    pk = models.CompositePrimaryKey("line", "position")
    line = models.ForeignKey(
        Line, models.DO_NOTHING, db_constraint=False, db_index=False, related_name="frames"
    )
    position = models.BigIntegerField()
    at = models.DateTimeField()
    outbound = models.BooleanField()
    type = models.TextField()
    # Set on reports alone. Anything else, a report that came out of turn included, has neither.
    numbering = models.ForeignKey(
        SequenceEpoch, models.DO_NOTHING, null=True, db_constraint=False, db_index=False, related_name="+"
    )
    seq = models.BigIntegerField(null=True)
    replayed = models.BooleanField()
    # Already stored under an earlier numbering: kept, and counted by nothing.
    repeat = models.BooleanField()
    data: "models.BinaryField[bytes, bytes]" = models.BinaryField()

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["numbering", "seq"], condition=models.Q(seq__isnull=False), name="each_report_once"
            )
        ]


class Gap(models.Model):
    """Reports that a copy line's venue would not send, to be fetched as a file."""

    line = models.ForeignKey(Line, models.PROTECT, related_name="gaps")
    trading_session = models.DateField()
    first = models.BigIntegerField()
    last = models.BigIntegerField()
    tries = models.PositiveSmallIntegerField(default=0)
    is_filled = models.BooleanField(default=False)


class FiledReport(models.Model):
    """A report that came in a file and not on a line. Orders' trails point here."""

    line = models.ForeignKey(Line, models.PROTECT, related_name="+")
    file_name = models.CharField(max_length=255)
    at = models.DateTimeField(default=timezone.now)
    # Of its content, since successive files overlap.
    fingerprint = models.CharField(max_length=16, unique=True)
    data: "models.BinaryField[bytes, bytes]" = models.BinaryField()


class BlotterMark(models.Model):
    """How far into a line's journal the blotter has read."""

    line = models.OneToOneField(Line, models.CASCADE, primary_key=True, related_name="blotter_mark")
    position = models.BigIntegerField(default=0)
