"""Saves and loads a feed runner's quote board."""

from console.bulk import fast_cursor
from marketdata_app import models
from protocols.mainboard.catalogue import Content
from protocols.mainboard.quotes import ODD_LOT_SUFFIX, Quote, content_of
from protocols.records import ENCODING

Row = tuple[str, str, bool, bytes, bytes, bytes, bytes, str, int, int, bool, bool]
COLUMNS = {
    **{"symbol": "text", "name": "text", "is_index": "bool"},
    **dict.fromkeys(("master", "latest", "trade", "book"), "bytea"),
    **{"chart": "jsonb", "stride": "int", "trades": "int", "is_warrant": "bool", "is_odd_lot": "bool"},
}
# One statement, however many symbols moved. The ORM's would take longer to build than to run.
_UPSERT = f"""
    INSERT INTO {models.Quote._meta.db_table} (feed_id, {", ".join(COLUMNS)})
    SELECT %s, * FROM unnest({", ".join(f"%s::{kind}[]" for kind in COLUMNS.values())})
    ON CONFLICT (feed_id, symbol, is_odd_lot)
    DO UPDATE SET {", ".join(f"{name} = EXCLUDED.{name}" for name in COLUMNS)}
"""
_WARRANT_FORMATS = (b"\x17", b"\x24")
# Where the name ends in each kind of master. It begins at byte 16.
_NAME_ENDS: dict[Content | None, int] = {
    Content.MASTER: 32,
    Content.ODD_LOT_MASTER: 32,
    Content.INDEX_DEFINITION: 60,
}


def rows(changed: dict[bytes, Quote]) -> list[Row]:
    return [_row(key, quote) for key, quote in changed.items()]


def store(feed: models.Feed, changed: list[Row]) -> None:
    if changed:
        # A row may leave out its last two flags.
        whole = ((*row, False, False)[: len(COLUMNS)] for row in changed)
        with fast_cursor() as cursor:
            cursor.execute(_UPSERT, [feed.pk, *map(list, zip(*whole, strict=True))])


def load(feed: models.Feed) -> dict[bytes, Quote]:
    found = {}
    for row in feed.quotes.all():
        master, latest, trade, book = map(bytes, (row.master, row.latest, row.trade, row.book))
        symbol = row.symbol.encode().decode("unicode_escape").encode("latin-1").ljust(6)
        found[symbol + ODD_LOT_SUFFIX * row.is_odd_lot] = Quote(
            master, latest, trade, book, row.chart, row.stride, row.trades
        )
    return found


def _row(key: bytes, quote: Quote) -> Row:
    symbol, is_odd_lot, master = key[:6], len(key) > 6, quote.master
    is_index = content_of(quote.latest or master) in (Content.INDEX, Content.INDEX_DEFINITION)
    # A master's last field says which channel quotes the symbol.
    is_warrant = quote.latest[4:5] in _WARRANT_FORMATS if quote.latest else master[110:-3] == b"\x02"
    name = (
        master[16 : _NAME_ENDS.get(content_of(master), 0)]
        .replace(b"\0", b" ")
        .decode(ENCODING, "replace")
        .strip()
    )
    # Escaped, so that different bytes never give the same text.
    text = symbol.rstrip(b" ").decode("latin-1").encode("unicode_escape").decode()
    frames = quote.master, quote.latest, quote.trade, quote.book
    return text, name, is_index, *frames, str(quote.chart), quote.stride, quote.trades, is_warrant, is_odd_lot
