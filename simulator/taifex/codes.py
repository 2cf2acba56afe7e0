"""Names for the status codes that the simulator gives (3.3.1)."""

from enum import IntEnum


class Code(IntEnum):
    NO_SUCH_ORDER = 5
    NOT_IN_BOOK = 10
    BAD_EXEC_TYPE = 11
    BAD_BROKER = 12
    BAD_ACCOUNT = 14
    BAD_INVESTOR_FLAG = 15
    DUPLICATE_ORDER_NO = 17
    BAD_ORDER_NO = 18
    BAD_SYMBOL = 20
    BAD_QUANTITY = 22
    BAD_SIDE = 24
    BAD_ORD_TYPE = 25
    PRICE_AGAINST_ORD_TYPE = 26
    BAD_TIME_IN_FORCE = 27
    BAD_POSITION_EFFECT = 28
    REDUCED_TOO_FAR = 32
    BID_ABOVE_OFFER = 34
    OTHER_SIDE_GONE = 35
    MARKET_ORDER_FOR_THE_DAY = 38
    BAD_ONE_SIDED_PRICE = 40
    BAD_CLEARING_MEMBER = 43
    BAD_ORDER_SOURCE = 44
    BAD_INFO_SOURCE = 45
    NO_SUCH_KILL_SWITCH = 46
    FOK_UNFILLED = 51
    IOC_PART_FILLED = 52
    IOC_UNFILLED = 53
    OTHER_SIDE = 61
    OTHER_PRODUCT = 62
    IOC_REPRICED = 63
    PART_FILLED_TO_FOK = 64
    KILLED = 65
    LOCKED = 89
    TIMED_OUT = 91
    BAD_LENGTH = 92
    BAD_FORMAT = 93
    TOO_SOON = 121
    BAD_SERIAL = 155
    BAD_SYMBOL_TYPE = 168
    CLOCK_SKEW = 200
    BAD_APPEND_NO = 201
    BAD_FCM_ID = 202
    BAD_AP_CODE = 203
    BAD_KEY_VALUE = 204
    BAD_SESSION_ID = 205
    BAD_SYSTEM_TYPE = 206
    BAD_SEQUENCE = 207
    BAD_TARGET_ID = 208
    BAD_FLOW_GROUP = 209
    BAD_SUBSCRIPTION = 210
    OVER_FLOW_LIMIT = 240
    TOO_LATE = 242
    FLOW_AT_80 = 248
    FLOW_AT_90 = 249
    SLOW_TO_ARRIVE = 250


def first_fault(*checks: tuple[object, int]) -> int:
    """The status of the first `(holds, status)` that does not hold, or 0."""
    return next((status for holds, status in checks if not holds), 0)
