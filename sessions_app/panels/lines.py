from collections import Counter
from typing import Any

from console.live.topics import row_id
from sessions_app.lines import board
from sessions_app.models import LineState


def table(argument: str) -> dict[str, Any]:
    views = board.problems_first()
    expected = [view for view in views if view.tone != "idle"]
    live = [view for view in expected if view.state == LineState.LIVE]
    return {
        "views": views,
        "tones": Counter(view.tone for view in views),
        "expected": len(expected),
        "live": len(live),
        "can_trade": any(view.line.venue.order_rules for view in live),
        "blocked": sum(view.is_blocked for view in expected),
    }


def detail(argument: str) -> dict[str, Any]:
    view = next(iter(board.views(pk=row_id(argument))), None)
    return {"view": view, "original": view and view.line.venue.original_of(view.line)}
