from django.db import models


class OpeningPosition(models.Model):
    """What an account held when a trading day began, as the broker's back office gave it."""

    # A night session belongs to the trading day that follows it.
    trading_day = models.DateField()
    # The code of the account's branch, since account numbers repeat across branches.
    broker = models.CharField(max_length=7)
    account = models.BigIntegerField()
    symbol = models.TextField()
    # Negative for a short position. In lots at TAIFEX, and in shares at the stock markets.
    quantity = models.BigIntegerField()
    price = models.DecimalField(max_digits=18, decimal_places=9, null=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["trading_day", "account", "symbol", "broker"], name="one_opening_position"
            )
        ]
