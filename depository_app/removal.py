from collections.abc import Iterator

from django.utils.translation import gettext_lazy as _

from console.removal.base import RetiringRemover
from depository_app.models import Depository, State
from protocols.text import Text


class DepositoryRemover(RetiringRemover[Depository]):
    kind, label, model, list_page = "depository", _("Depository"), Depository, "tdcc"

    def obstacles(self, row: Depository) -> Iterator[Text]:
        yield from super().obstacles(row)
        if count := row.transactions.filter(state__in=[State.QUEUED, State.IN_DOUBT]).count():
            yield Text("Transactions queued or in doubt: %(count)s. Settle them first.", count=count)

    def has_history(self, row: Depository) -> bool:
        return row.transactions.exists()
