"""What a venue knows of the size and worth of what is traded, for pre-trade limits."""

from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from sessions_app.models import Request


class Instrument(NamedTuple):
    """One outright product, as the orders of one business count it. None means that it is not known."""

    # Its usual name, if it has several.
    symbol: str
    # How much of an order's quantity makes one lot. More than 1 where orders are in shares.
    lot_size: int = 1
    # What a quantity of 1 is worth at a price of 1, and the file that says so.
    multiplier: Decimal | None = None
    currency: str | None = None
    multiplier_file: str = ""
    # The day's reference price, and the file that says so.
    reference: Decimal | None = None
    reference_file: str = ""
    # Whether the main-board feed has its trades, under the same symbol.
    is_on_feed: bool = False


class Terms(NamedTuple):
    """One side of a request, in one symbol."""

    # 0 where the request names none.
    account: int
    symbol: str
    # None where the request leaves that to a later one.
    is_buy: bool | None
    quantity: int
    # None where the market sets it.
    price: Decimal | None


class Instruments:
    """These defaults suit a venue with no reference files, whose only requests are orders in lots."""

    def legs(self, market: str, symbol: str, business: str) -> Sequence[tuple[Instrument, int]]:
        """Return each leg of a symbol, with 1 if buying the symbol buys that leg, and -1 if it sells it."""
        return [(Instrument(symbol), 1)]

    def held(self, symbol: str) -> Instrument | None:
        """Return the instrument in the units of an opening position, or None if it is another venue's."""
        return None

    def terms_of(self, request: Request) -> Sequence[Terms] | None:
        """Return what a request would trade, or None if it is a plain order, quote or reprice.

        Raises a Refusal if that cannot be read.
        """
        return None

    def tracks_removed(self, business: str) -> bool:
        """Say whether `Order.removed` has all that was taken off, so that the rest is left or has traded."""
        return False

    def may_grow(self, business: str) -> bool:
        """Say whether a reprice may also raise an order's quantity."""
        return False
