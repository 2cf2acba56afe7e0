"""Orders' trades. Only `orders.state` changes them."""

from django.contrib.postgres.fields import ArrayField
from django.db import models

from sessions_app.models.orders import Order


class Fill(models.Model):
    """One trade of one order. It is stored once, however many lines report it."""

    # No foreign-key triggers: a drop copy brings tens of thousands a second.
    order = models.ForeignKey(Order, models.DO_NOTHING, db_constraint=False, related_query_name="fill")
    # The venue's time of the trade.
    at = models.DateTimeField()
    trade_no = models.TextField()
    quantity = models.IntegerField()
    # Scaled as the order's price is. A spread has one for each leg.
    price = models.BigIntegerField()
    second_leg_price = models.BigIntegerField(db_default=0, default=0)
    # The ids of the lines that have reported it, or FILED.
    seen_on = ArrayField(models.BigIntegerField(), default=list)
    # Set when the venue takes the trade back. The row is kept, and counts for nothing.
    voided_at = models.DateTimeField(null=True)

    class Meta:
        ordering = ["at", "id"]
