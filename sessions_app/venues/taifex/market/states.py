"""Each flow group's state, as last heard in the present trading session."""

from django.db.models import F, Q
from django.db.models.functions import Now

from console.statements import Statement
from sessions_app.models import LineState, MarketState
from sessions_app.venues.taifex.settings import TaifexSettings

# A line that is not live, or that has not heard since it logged on, may have missed a change.
IS_FOLLOWED = Q(
    line__status__state=LineState.LIVE, line__status__lease_until__gt=Now(), at__gte=F("line__status__since")
)
_KEY = ("system_type", "flow_group", "is_followed")
_NEWEST = Statement(
    lambda: (
        MarketState.objects.select_related("line")
        .annotate(is_followed=IS_FOLLOWED, system_type=F("line__settings__system_type"))
        .order_by(*_KEY, "-at")
        .distinct(*_KEY)
    )
)


def latest() -> list[MarketState]:
    """Each has `is_followed`. A followed line's word stands over a later one from a line that is not."""
    newest = {
        (TaifexSettings.of(state.line).system_type, state.flow_group): state
        for state in _NEWEST()
        if state.line.venue.trading_session(state.line, state.at) == state.line.trading_session
    }
    return list(newest.values())
