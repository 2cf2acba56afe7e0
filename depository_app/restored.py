"""After a restore: a transaction that was queued may have left the original since."""

from django.db.models import Case, Value, When
from django.db.models.functions import Now

from console.backup.safety import MAY_HAVE_GONE
from depository_app.models import State, Transaction
from protocols.tdcc.replies import Cause


def make_safe() -> None:
    # A query changes nothing at TDCC, and so leaves nothing for a person to settle.
    state = Case(When(changes_state=True, then=Value(State.IN_DOUBT)), default=Value(State.FAILED))
    Transaction.objects.filter(state=State.QUEUED).update(
        state=state, cause=Cause.TRANSPORT, error=MAY_HAVE_GONE, finished_at=Now()
    )
