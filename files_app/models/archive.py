"""The archive. It is in the database, so that every web host can serve it."""

from collections.abc import Iterator

from django.db import models
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from console.models.fields import SentenceField
from protocols.twse.file_link import SECRET_CODES

# Stored piece by piece, and seen by nothing until it is whole.
PARTIAL = "partial"
# A row fills one page. PostgreSQL would cut a larger one into quarter pages, which takes twice as long.
ROW_BYTES, ROWS_A_READ = 8000, 128


class WholeFiles(models.Manager["VenueFile"]):
    def get_queryset(self) -> models.QuerySet["VenueFile"]:
        return super().get_queryset().exclude(state=PARTIAL)


class VenueFile(models.Model):
    """One version of a file, never changed once stored."""

    class State(models.TextChoices):
        VERIFIED = "verified", _("Verified")
        UNVERIFIED = "unverified", _("Unverified")
        FAILED = "failed", _("Failed")

    name = models.CharField(max_length=255, db_index=True)
    # From the name, where it follows the exchange's pattern.
    code = models.CharField(max_length=3, blank=True)
    system_type = models.PositiveSmallIntegerField(null=True)
    market = models.CharField(max_length=8, blank=True, default="")
    timestamp = models.CharField(max_length=17, blank=True)
    size = models.BigIntegerField()
    md5 = models.CharField(max_length=32)
    state = models.CharField(max_length=16, choices=State)
    problem = SentenceField()
    # Null for a file that has no layout.
    records = models.PositiveIntegerField(null=True)
    source = models.CharField(max_length=200)
    arrived_at = models.DateTimeField(default=timezone.now, db_index=True)
    # When it was last known to be the venue's present issue. Null for an old file, or one that we sent.
    current_at = models.DateTimeField(null=True, db_index=True)

    objects = WholeFiles()
    with_partial = models.Manager["VenueFile"]()

    class Meta:
        ordering = ["-id"]

    def get_absolute_url(self) -> str:
        return reverse("file", args=[self.pk])

    @property
    def tone(self) -> str:
        return {"verified": "good", "failed": "bad"}.get(self.state, "idle")

    @property
    def is_sealed(self) -> bool:
        """It holds passwords, so it is stored encrypted and never leaves."""
        return bool(self.market) and self.code in SECRET_CODES

    def content(self) -> Iterator[bytes]:
        chunks = self.chunks.order_by("id")
        ids = list(chunks.values_list("pk", flat=True))
        for start in range(0, len(ids), ROWS_A_READ):
            batch = ids[start : start + ROWS_A_READ]
            yield b"".join(chunks.filter(pk__range=(batch[0], batch[-1])).values_list("data", flat=True))


class Chunk(models.Model):
    # Checking the key row by row would take as long as storing the rows.
    file = models.ForeignKey(VenueFile, models.CASCADE, related_name="chunks", db_constraint=False)
    data: "models.BinaryField[bytes, bytes]" = models.BinaryField()
