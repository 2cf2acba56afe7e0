"""What a broker must check in an order before it is sent (O-101 5.8). Each check raises RecordError."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from protocols.records import RecordError
from protocols.text import Text
from protocols.twse import accounts, ticks
from protocols.twse.markets import Business

MAX_UNITS, MAX_ODD_LOT = 499, 999
# IVACNO-FLAG.
CHANNELS = {
    " ": Text("Ordinary"),
    "A": Text("Self-service machine"),
    "D": Text("Direct market access"),
    "I": Text("Internet"),
    "V": Text("Voice"),
    "P": Text("API"),
}
# ORDER-TYPE.
CASH, BORROWED = "0", ("5", "6")


def check_order(business: Business, fields: Mapping[str, Any]) -> None:
    """Check a new order's fields, for regular trading, fixed price or odd lots."""
    accounts.check_account(fields["BROKER-ID"], fields["IVACNO"])
    if fields["IVACNO-FLAG"] not in CHANNELS:
        raise RecordError(Text("channel is a space, A, D, I, V or P."))
    check_quantity(business, fields["QUANTITY"])
    if business.is_odd_lot and fields["ORDER-TYPE"] != CASH:
        raise _not_an_odd_lot()
    if fields["ORDER-TYPE"] in BORROWED and fields["BUY-SELL"] != "S":
        raise RecordError(Text("financing 5 and 6 sell borrowed stock, and cannot buy."))
    ticks.check_tick(fields["STOCK-NO"], Decimal(fields["PRICE"]))


def check_quantity(business: Business, quantity: int) -> None:
    if business.is_odd_lot and quantity > MAX_ODD_LOT:
        raise _not_an_odd_lot()
    if not business.is_odd_lot and quantity > MAX_UNITS:
        raise RecordError(Text("An order is for up to %(most)s trading units.", most=MAX_UNITS))


def _not_an_odd_lot() -> RecordError:
    return RecordError(Text("An odd lot is up to %(most)s shares, for cash.", most=MAX_ODD_LOT))
