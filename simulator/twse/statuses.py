"""The order status codes of each trading session, and which of them count as field errors."""

from enum import IntEnum

from simulator.twse.dialects import AFTER_HOURS_ODD_LOT, BOOKED, FIXED_PRICE, INTRADAY_ODD_LOT


class Status(IntEnum):
    """The regular session's codes (O-001)."""

    TIME_IS_OVER = 1
    TOO_EARLY = 2
    QUERY_LATER = 3
    MATCHING = 4
    NOT_FOUND = 5
    FUNCTION = 11
    BROKER = 12
    BRANCH = 13
    ACCOUNT = 14
    PVC_ID = 15
    TERMINAL = 16
    SEQUENCE = 18
    ACCOUNT_FLAG = 19
    STOCK = 20
    PRICE = 21
    QUANTITY = 22
    SIDE = 24
    ORDER_TYPE = 25
    EXCHANGE_CODE = 26
    DEALER_BARRED = 27
    QUANTITY_CUT = 31
    REMOVED_TOO_MUCH = 32
    DUPLICATE = 40
    HALTED = 43
    STOCK_CLOSED = 45
    PRICE_TYPE = 46
    TIME_IN_FORCE = 47
    NOT_FILLED = 48
    CALL_AUCTION = 49
    NOTHING_LEFT = 50
    CUT_BY_PRICE_BAND = 51
    NO_PRICE_CHANGE = 53
    TOO_MANY_ERRORS = 89
    CALL_THE_EXCHANGE = 99


# Where a session's code differs from the regular one: O-019, O-037 and O-002.
_DIFFERENCES: dict[str, dict[int, int]] = {
    FIXED_PRICE: {Status.NOTHING_LEFT: Status.NOT_FOUND},
    INTRADAY_ODD_LOT: {Status.TERMINAL: Status.SEQUENCE},
    AFTER_HOURS_ODD_LOT: {
        Status.QUANTITY: 14,
        Status.TERMINAL: 17,
        Status.SEQUENCE: 17,
        Status.DUPLICATE: 17,
        Status.SIDE: 18,
        Status.EXCHANGE_CODE: 19,
        Status.ACCOUNT: 20,
        Status.STOCK: 21,
        Status.NOT_FOUND: 24,
        Status.NOTHING_LEFT: 24,
        Status.PRICE: 26,
        Status.QUANTITY_CUT: 32,
        Status.REMOVED_TOO_MUCH: 36,
        Status.ACCOUNT_FLAG: 37,
        Status.ORDER_TYPE: 45,
    },
}

# The manuals do not list the field errors. These are the codes whose advice is to check a field.
_FIELD_ERRORS = {5, *range(11, 28), 29, 35, 36, 46, 47, 49}
_AFTER_HOURS_FIELD_ERRORS = {*range(11, 28), 37, 45, 46, 47}
_AUCTION_FIELD_ERRORS = {*range(11, 25), 26, 27, 30}


def code_in(business: str, status: int) -> int:
    """What this session sends where the regular session sends `status`."""
    return _DIFFERENCES.get(business, {}).get(status, status)


def is_field_error(business: str, code: int, duplicate_order: int) -> bool:
    if business not in BOOKED:
        return code in _AUCTION_FIELD_ERRORS
    fields = _AFTER_HOURS_FIELD_ERRORS if business == AFTER_HOURS_ODD_LOT else _FIELD_ERRORS
    return code in fields or code == duplicate_order
