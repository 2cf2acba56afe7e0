"""The live parts of the feed and quote pages."""

from typing import Any

from django.db.models import Case, When

from console import registry
from console.live.topics import row_id
from console.registry import Panel
from marketdata_app import halts, health, quotes
from marketdata_app.models import Gap, Halt, Protocol, Quote

SHOWN_GAPS, SHOWN_FETCHES, SHOWN_QUOTES, SHOWN_INDICES = 30, 8, 24, 6
SHOWN_WARRANTS = SHOWN_ODD_LOTS = SHOWN_HALTS = 12
# TAIEX and the TPEx index, which come before the hundreds of others.
MAIN_INDICES = ("IX0001", "IX0043")


def register() -> None:
    registry.panels["feeds"] = Panel("marketdata_app/panels/feeds.html", _feeds, "dashboard", order=40)
    registry.panels["feed"] = Panel("marketdata_app/panels/feed.html", _feed)
    registry.panels["quotes"] = Panel("marketdata_app/panels/quotes.html", _quotes)


def _feeds(argument: str) -> dict[str, Any]:
    return {"feeds": health.of_feeds(retired_at=None)}


def _feed(argument: str) -> dict[str, Any]:
    if not (found := health.of_feeds(pk=row_id(argument))):
        return {}
    feed = found[0].feed
    gaps = Gap.objects.filter(run__feed=feed).select_related("run").defer("run__landmarks").order_by("-id")
    # Open gaps are shown even when newer ones have pushed them off the list.
    shown = {*gaps[:SHOWN_GAPS], *gaps.filter(run__is_current=True, filled_at=None)[:SHOWN_GAPS]}
    return {
        "health": found[0],
        "feed": feed,
        "runs": list(feed.runs.filter(is_current=True).defer("landmarks").order_by("stream")),
        "gaps": sorted(shown, key=lambda gap: -gap.pk),
        "fetches": list(feed.fetches.defer("content").order_by("-id")[:SHOWN_FETCHES]),
    }


def _indices(search: str) -> list[Quote]:
    """Those that match, or else the main ones."""
    main_first = Case(When(symbol__in=MAIN_INDICES, then=0), default=1)
    for words in dict.fromkeys((search, "")):
        rows = quotes.matching(words).filter(is_index=True).exclude(latest=b"")
        if found := list(rows.order_by(main_first, "symbol", "feed")[:SHOWN_INDICES]):
            return found
    return []


def _halts(search: str) -> list[Halt]:
    found = halts.today()
    if search:
        symbols = [word.upper() for word in search.replace(",", " ").split()]
        found = found.filter(symbol__in=symbols) | found.filter(
            symbol__in=quotes.matching(search).values("symbol")
        )
    return list(found[: SHOWN_HALTS + 1])


def _quotes(search: str) -> dict[str, Any]:
    limits = {
        Quote.Kind.STOCK: SHOWN_QUOTES,
        Quote.Kind.WARRANT: SHOWN_WARRANTS,
        Quote.Kind.ODD_LOT: SHOWN_ODD_LOTS,
    }
    priced, halted = quotes.matching(search).exclude(latest=b""), _halts(search)
    rows, has_more = _indices(search), len(halted) > SHOWN_HALTS
    for kind, limit in limits.items():
        found = list(priced.filter(quotes.of_kind(kind))[: limit + 1])
        rows, has_more = rows + found[:limit], has_more or len(found) > limit
    views = quotes.views(rows)
    cards = {kind: [view for view in views if view.row.kind == kind] for kind in Quote.Kind}
    named = quotes.matching().filter(symbol__in=[halt.symbol for halt in halted]).exclude(name="")
    names = dict(named.values_list("symbol", "name"))
    return {
        "indices": cards[Quote.Kind.INDEX],
        "sections": [(kind.value, kind.label, cards[kind]) for kind in limits if cards[kind]],
        "halts": [(halt, names.get(halt.symbol, "")) for halt in halted[:SHOWN_HALTS]],
        "market_halts": list(halts.in_force(set()).values()),
        "is_empty": not (halted or any(cards[kind] for kind in limits)),
        "has_more": has_more,
        "troubled": [
            each for each in health.of_feeds(protocol=Protocol.MAINBOARD) if each.state_tone == "bad"
        ],
    }
