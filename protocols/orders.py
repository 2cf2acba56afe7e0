"""What a venue says about an order, in terms that every venue shares."""

from enum import IntEnum, StrEnum
from typing import NamedTuple


class Side(IntEnum):
    BUY = 1
    SELL = 2

    @property
    def opposite(self) -> "Side":
        return Side(3 - self)


class Action(StrEnum):
    NEW = "new"
    CANCEL = "cancel"
    REDUCE = "reduce"
    REPRICE = "reprice"
    QUERY = "query"
    # Something that the venue did by itself, such as a fill.
    NONE = "none"


class Outcome(IntEnum):
    # The report's quantities are the order's.
    STATE = 1
    # As STATE, and the venue has cancelled whatever was left.
    REST_CANCELLED = 2
    REFUSED = 3
    # Refused, because the venue has no such order; because it has left the book; because its number is taken.
    UNKNOWN_ORDER = 4
    ALREADY_FINISHED = 5
    NUMBER_TAKEN = 6
    # Accepted, but with no word of what is left.
    ACCEPTED = 7
    # Changes nothing.
    REMARK = 8


class Listing(NamedTuple):
    """A product or spread, as far as the venue's files describe it."""

    symbol: str
    decimals: int | None = None
    flow_group: int | None = None


class Report(NamedTuple):
    # With `side`, these say which order it is, within one market and trading session.
    member: int
    order_no: str
    side: int
    action: Action
    outcome: Outcome
    status: int
    # Echoed from the request that this answers.
    reference: int
    leaves: int = 0
    leaves_before: int = 0
    # This report's own fill. A spread has a price for each leg.
    fill_quantity: int = 0
    fill_price: int = 0
    second_leg_price: int = 0
    price: int = 0
    milliseconds: int = 0
    is_quote: bool = False
    # A short report has none of these. The symbol is as the venue's adapter reads it.
    total_filled: int = 0
    quantity: int = 0
    account: int = 0
    symbol: bytes = b""
