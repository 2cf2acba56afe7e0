"""The live parts of the feed and quote pages."""

from typing import Any

from console import registry
from console.live.topics import row_id
from console.registry import Panel
from marketdata_app import quotes, standing
from marketdata_app.models import Gap, Protocol

SHOWN_GAPS, SHOWN_FETCHES, SHOWN_QUOTES, SHOWN_INDICES = 30, 8, 24, 6


def register() -> None:
    registry.panels["feeds"] = Panel("marketdata_app/panels/feeds.html", _feeds, "dashboard", order=40)
    registry.panels["feed"] = Panel("marketdata_app/panels/feed.html", _feed)
    registry.panels["quotes"] = Panel("marketdata_app/panels/quotes.html", _quotes)


def _feeds(argument: str) -> dict[str, Any]:
    return {"standings": standing.every()}


def _feed(argument: str) -> dict[str, Any]:
    if not (found := standing.every(pk=row_id(argument))):
        return {}
    feed = found[0].feed
    gaps = Gap.objects.filter(run__feed=feed).select_related("run").defer("run__landmarks").order_by("-id")
    # However many have come and gone since, one that is still open stays in sight.
    shown = {*gaps[:SHOWN_GAPS], *gaps.filter(run__is_current=True, filled_at=None)[:SHOWN_GAPS]}
    return {
        "standing": found[0],
        "feed": feed,
        "runs": list(feed.runs.filter(is_current=True).defer("landmarks").order_by("stream")),
        "gaps": sorted(shown, key=lambda gap: -gap.pk),
        "fetches": list(feed.fetches.defer("content").order_by("-id")[:SHOWN_FETCHES]),
    }


def _quotes(search: str) -> dict[str, Any]:
    stocks = list(quotes.matching(search).filter(is_index=False).exclude(latest=b"")[: SHOWN_QUOTES + 1])
    indices = list(quotes.matching().filter(is_index=True).exclude(latest=b"")[:SHOWN_INDICES])
    views = quotes.views(indices + stocks[:SHOWN_QUOTES])
    return {
        "indices": views[: len(indices)],
        "quotes": views[len(indices) :],
        "has_more": len(stocks) > SHOWN_QUOTES,
        "troubled": [
            each for each in standing.every(protocol=Protocol.MAINBOARD) if each.state_tone == "bad"
        ],
    }
