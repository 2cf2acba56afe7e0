from collections.abc import Iterator

from django.db.models import F
from django.db.models.functions import Now
from django.utils.translation import gettext_lazy as _

from console.access import Actor
from console.removal.base import RetiringRemover
from marketdata_app.models import Feed, FeedStatus, Fetch
from protocols.text import Text


class FeedRemover(RetiringRemover[Feed]):
    kind, label, model, list_page = "feed", _("Feed"), Feed, "feeds"
    cleared = {"encrypted_password": "", "recovery": {}, "schedule": None}

    def is_held(self, row: Feed) -> bool:
        return FeedStatus.objects.filter(feed=row, lease_until__gt=Now()).exclude(holder="").exists()

    def has_history(self, row: Feed) -> bool:
        return row.runs.exists() or row.fetches.exists()

    def effects(self, row: Feed) -> Iterator[Text]:
        if row.runs.exists():
            yield Text("Its messages are dropped after %(days)s days, as before.", days=row.retention_days)

    def release(self, row: Feed, new_name: str, actor: Actor) -> None:
        FeedStatus.objects.filter(feed=row).update(fence=F("fence") + 1, holder="", lease_until=None)
        row.runs.update(is_current=False)
        # These only read from the venue, and would wait for ever.
        row.fetches.filter(state=Fetch.State.QUEUED).update(
            state=Fetch.State.FAILED, reason=Text("The feed is switched off.")
        )
