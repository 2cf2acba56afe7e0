"""What alerts and banners ask of this app."""

from depository_app.models import State, Transaction, TransactionQuerySet


def in_doubt() -> TransactionQuerySet:
    """The transactions that a person must settle. One whose worker died counts even before it is marked."""
    abandoned = Transaction.objects.in_flight().overdue().filter(changes_state=True)
    return (Transaction.objects.filter(state=State.IN_DOUBT) | abandoned).light()
