"""An exchange's move to its backup site, which may lack the last orders and trades."""

from django.db import models
from django.utils import timezone


class BackupSiteMove(models.Model):
    """What the exchange has told one firm of the move. It does not move back within a trading session."""

    market = models.CharField(max_length=8)
    firm = models.CharField(max_length=7)
    trading_session = models.DateField()
    heard_at = models.DateTimeField(default=timezone.now)
    # What each of the exchange's files says, by the file's code.
    files = models.JSONField(default=dict)
    # What was sent or heard before this was the main site's. It is set when the lost trades are voided.
    moved_at = models.DateTimeField(null=True)
    # The lost orders have been voided too.
    is_settled = models.BooleanField(default=False)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["market", "firm", "trading_session"], name="one_move_a_session")
        ]
