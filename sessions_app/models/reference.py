"""What the exchange's files say: products, contracts and brokers' numbers, for each system."""

from decimal import Decimal

from django.db import models
from django.utils import timezone


class ReferenceTable(models.Model):
    """One file's worth. A new issue replaces the table and its rows in one transaction."""

    code = models.CharField(max_length=3)
    system_type = models.PositiveSmallIntegerField()
    records = models.PositiveIntegerField()
    flow_groups = models.JSONField(default=list)
    loaded_at = models.DateTimeField(default=timezone.now)

    class Meta:
        ordering = ["system_type", "code"]
        constraints = [models.UniqueConstraint(fields=["code", "system_type"], name="one_table_a_system")]

    def __str__(self) -> str:
        return f"{self.code}.{self.system_type}"


class Product(models.Model):
    table = models.ForeignKey(ReferenceTable, models.CASCADE, db_index=False, related_name="products")
    symbol = models.CharField(max_length=40, db_index=True)
    pseq = models.PositiveIntegerField()
    decimals = models.PositiveSmallIntegerField()
    flow_group = models.PositiveSmallIntegerField()
    month = models.PositiveIntegerField(null=True)
    last_day = models.PositiveIntegerField(null=True)
    reference_price = models.BigIntegerField(null=True)
    accepts_quotes = models.BooleanField()
    market_order_ceiling = models.PositiveIntegerField(null=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["table", "pseq"], name="one_product_a_number")]

    @property
    def reference(self) -> Decimal | None:
        return None if self.reference_price is None else Decimal(self.reference_price).scaleb(-self.decimals)


class Contract(models.Model):
    table = models.ForeignKey(ReferenceTable, models.CASCADE, related_name="contracts")
    code = models.CharField(max_length=8)
    name = models.TextField()
    stock_id = models.TextField()
    allows_block_trades = models.BooleanField()
    # Null where an earlier version of twlink loaded the file.
    multiplier = models.DecimalField(max_digits=11, decimal_places=4, null=True)
    currency = models.TextField(null=True)  # noqa: DJ001


class BrokerNumber(models.Model):
    table = models.ForeignKey(ReferenceTable, models.CASCADE, related_name="brokers")
    broker = models.CharField(max_length=7)
    number = models.PositiveIntegerField()


class AddressList(models.Model):
    """One issue of P07, PA7 or P12. Earlier ones are kept, to show what changed."""

    code = models.CharField(max_length=3)
    system_type = models.PositiveSmallIntegerField()
    firm = models.CharField(max_length=4)
    entries = models.JSONField()
    loaded_at = models.DateTimeField(default=timezone.now)

    class Meta:
        ordering = ["id"]


class StockTable(models.Model):
    """One market's issue of T30, T32, T33, O40 or O60."""

    market = models.CharField(max_length=8)
    code = models.CharField(max_length=3)
    records = models.PositiveIntegerField()
    loaded_at = models.DateTimeField(default=timezone.now)

    class Meta:
        ordering = ["market", "code"]
        constraints = [models.UniqueConstraint(fields=["market", "code"], name="one_table_a_market")]

    def __str__(self) -> str:
        return f"{self.code}.{self.market}"


class Stock(models.Model):
    """Each file fills the columns that it has."""

    table = models.ForeignKey(StockTable, models.CASCADE, db_index=False, related_name="stocks")
    symbol = models.CharField(max_length=6)
    name = models.TextField()
    reference = models.DecimalField(max_digits=9, decimal_places=4, null=True)
    ceiling = models.DecimalField(max_digits=9, decimal_places=4, null=True)
    floor = models.DecimalField(max_digits=9, decimal_places=4, null=True)
    shares_a_unit = models.PositiveIntegerField(null=True)
    currency = models.TextField(null=True)  # noqa: DJ001

    class Meta:
        constraints = [models.UniqueConstraint(fields=["table", "symbol"], name="one_stock_a_symbol")]
