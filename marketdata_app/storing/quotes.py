"""The quote board, between a runner's memory and the database."""

from console.bulk import fast_cursor
from marketdata_app import models
from protocols.mainboard.quotes import Quote
from protocols.records import ENCODING

Row = tuple[str, str, bool, bytes, bytes, bytes, bytes, str, int, int]
COLUMNS = {
    **{"symbol": "text", "name": "text", "is_index": "bool"},
    **dict.fromkeys(("master", "latest", "trade", "book"), "bytea"),
    **{"chart": "jsonb", "stride": "int", "trades": "int"},
}
# One statement, however many symbols moved. The ORM's would take longer to build than to run.
_UPSERT = f"""
    INSERT INTO {models.Quote._meta.db_table} (feed_id, {", ".join(COLUMNS)})
    SELECT %s, * FROM unnest({", ".join(f"%s::{kind}[]" for kind in COLUMNS.values())})
    ON CONFLICT (feed_id, symbol) DO UPDATE SET {", ".join(f"{name} = EXCLUDED.{name}" for name in COLUMNS)}
"""
_INDEX_FORMAT = b"\x12"


def rows(changed: dict[bytes, Quote]) -> list[Row]:
    return [_row(symbol, quote) for symbol, quote in changed.items()]


def store(feed: models.Feed, changed: list[Row]) -> None:
    if changed:
        with fast_cursor() as cursor:
            cursor.execute(_UPSERT, [feed.pk, *map(list, zip(*changed, strict=True))])


def load(feed: models.Feed) -> dict[bytes, Quote]:
    found = {}
    for row in feed.quotes.all():
        master, latest, trade, book = map(bytes, (row.master, row.latest, row.trade, row.book))
        symbol = row.symbol.encode().decode("unicode_escape").encode("latin-1").ljust(6)
        found[symbol] = Quote(master, latest, trade, book, row.chart, row.stride, row.trades)
    return found


def _row(symbol: bytes, quote: Quote) -> Row:
    is_index = (quote.latest or quote.master)[4:5] == _INDEX_FORMAT
    name = "" if is_index else quote.master[16:32].replace(b"\0", b" ").decode(ENCODING, "replace").strip()
    # Escaped, so that any six bytes are a text of their own.
    text = symbol.rstrip(b" ").decode("latin-1").encode("unicode_escape").decode()
    frames = quote.master, quote.latest, quote.trade, quote.book
    return text, name, is_index, *frames, str(quote.chart), quote.stride, quote.trades
