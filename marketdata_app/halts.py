"""Today's halts, as the quote board and the API read them."""

from django.db.models import BooleanField, ExpressionWrapper, Q, QuerySet
from django.utils import timezone

from marketdata_app.models import Halt
from protocols.mainboard.halts import WHOLE_MARKET


def today() -> QuerySet[Halt]:
    """Today's halts. Those still in force come first, and a whole market's before a symbol's."""
    now = timezone.localtime()
    has_ended = ExpressionWrapper(Q(resumes_at__isnull=False, resumes_at__lte=now.time()), BooleanField())
    found = Halt.objects.filter(day=now.date(), feed__enabled=True)
    return found.order_by(has_ended, "symbol", "market", "cause", "feed")


def in_force(symbols: set[str]) -> dict[tuple[int, str], Halt]:
    """The active halts, by market and symbol.

    Every feed counts, since halts and quotes come on different channels.
    """
    found = today().filter(symbol__in={*symbols, WHOLE_MARKET})
    return {(halt.market, halt.symbol): halt for halt in found if halt.is_active}
