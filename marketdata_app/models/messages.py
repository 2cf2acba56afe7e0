"""What a feed delivered."""

import struct
import zlib
from collections.abc import Sequence
from itertools import accumulate, pairwise

from django.db import models
from django.utils.translation import gettext_lazy as _

from marketdata_app.models.feeds import Feed
from protocols.mainboard.framing import format_of


class Run(models.Model):
    """One sequence of a stream's numbers, from 1 until the venue restarts them. Usually that is a day."""

    feed = models.ForeignKey(Feed, models.CASCADE, related_name="runs")
    serial = models.IntegerField()
    stream = models.IntegerField()
    is_current = models.BooleanField(default=True)
    # The lowest number received live, and the one after the highest. They keep rising after a wrap.
    first = models.IntegerField(default=0)
    next = models.IntegerField(default=1)
    landmarks = models.JSONField(default=list)
    heard_at = models.DateTimeField()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["feed", "serial"], name="run_serial"),
            models.UniqueConstraint(
                fields=["feed", "stream"], condition=models.Q(is_current=True), name="run_current"
            ),
        ]

    @property
    def format(self) -> int | None:
        return format_of(self.stream) or None


class Block(models.Model):
    """Consecutively numbered messages, in one row.

    A row for each message could not keep up with the market.
    """

    MOST = 1000

    feed = models.ForeignKey(Feed, models.CASCADE, related_name="blocks", db_index=False)
    run = models.ForeignKey(Run, models.CASCADE, related_name="blocks", db_index=False)
    day = models.DateField()
    received_at = models.DateTimeField()
    # Both are 0 for messages that the venue does not number.
    first = models.IntegerField()
    last = models.IntegerField()
    count = models.IntegerField()
    # The position of its last message among all that the feed has stored.
    position = models.BigIntegerField()
    # HHMMSS, by the venue's clock where the messages have it.
    earliest = models.IntegerField()
    latest = models.IntegerField()
    is_late = models.BooleanField()
    # zlib of each frame's length, in two bytes, and then the frames.
    packed = models.BinaryField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["feed", "position"], name="block_position")]
        indexes = [
            models.Index(fields=["run", "last"], name="block_by_number"),
            models.Index(fields=["feed", "day", "run"], name="block_by_day"),
        ]

    @staticmethod
    def pack(frames: Sequence[bytes]) -> bytes:
        return zlib.compress(struct.pack(f">{len(frames)}H", *map(len, frames)) + b"".join(frames), 1)

    @property
    def frames(self) -> list[bytes]:
        data = zlib.decompress(self.packed)
        ends = accumulate(struct.unpack_from(f">{self.count}H", data), initial=2 * self.count)
        return [data[begin:end] for begin, end in pairwise(ends)]


class Quote(models.Model):
    """A `protocols.mainboard.quotes.Quote`."""

    class Kind(models.TextChoices):
        STOCK = "stock", _("Stocks")
        WARRANT = "warrant", _("Warrants")
        ODD_LOT = "odd_lot", _("Intraday odd lots")
        INDEX = "index", _("Indices")

    feed = models.ForeignKey(Feed, models.CASCADE, related_name="quotes", db_index=False)
    symbol = models.CharField(max_length=32)
    name = models.CharField(max_length=80)
    is_index = models.BooleanField()
    is_warrant = models.BooleanField(default=False)
    # A symbol's odd lots have their own book, and so their own row.
    is_odd_lot = models.BooleanField(default=False)
    master = models.BinaryField()
    latest = models.BinaryField()
    trade = models.BinaryField()
    book = models.BinaryField()
    chart = models.JSONField()
    stride = models.IntegerField()
    trades = models.IntegerField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["feed", "symbol", "is_odd_lot"], name="quote_book")]

    @property
    def kind(self) -> "Quote.Kind":
        if self.is_index or self.is_odd_lot:
            return self.Kind.INDEX if self.is_index else self.Kind.ODD_LOT
        return self.Kind.WARRANT if self.is_warrant else self.Kind.STOCK
