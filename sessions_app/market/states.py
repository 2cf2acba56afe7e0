"""Each flow group's state, as last heard in the present trading session."""

from django.db.models import F, Q
from django.db.models.functions import Now

from sessions_app.models import LineState, MarketState

# A line that is not live, or that has not heard since it logged on, may have missed a change.
IS_FOLLOWED = Q(
    line__status__state=LineState.LIVE, line__status__lease_until__gt=Now(), at__gte=F("line__status__since")
)


def latest() -> list[MarketState]:
    """Each has `is_followed`."""
    newest = {}
    for state in (
        MarketState.objects.select_related("line")
        .annotate(is_followed=IS_FOLLOWED)
        .order_by("is_followed", "at")
    ):
        line = state.line
        if line.venue.trading_session(line, state.at) == line.trading_session:
            newest[line.system_type, state.flow_group] = state
    return [newest[key] for key in sorted(newest)]
