"""The IDs of an order socket's messages, and the bodies that are not an ordinary order's."""

from protocols.records import Layout
from protocols.twse import bids
from protocols.twse.markets import BY_SUBSYSTEM, FIXED_PRICE, ODD_LOT, REGULAR

# MESSAGE-TYPE.
REQUEST, ACCEPTED, REFUSED, OTHER_SOCKETS_QUERY = 0, 1, 3, 6
_FIXED_PRICE_TOTALS = {6: "P070", 7: "P080"}

BODIES = {
    "P070": Layout.parse(["STOCK-NO X(6)"]),
    "P080": Layout.parse(
        [
            *("STOCK-NO X(6)", "STATIC-TIME X(4)"),
            *("BUY-CNT 9(10)", "BUY-SHR 9(10)", "SELL-CNT 9(10)", "SELL-SHR 9(10)"),
        ]
    ),
    **{f"{each.prefix}10": each.request for each in bids.FORMATS.values()},
    **{f"{each.prefix}20": each.acceptance for each in bids.FORMATS.values()},
}


def message_id(subsystem: int, function: int, message_type: int) -> str | None:
    """The manual's ID, such as T010. None where no manual at hand has the message."""
    business, bid_format = BY_SUBSYSTEM.get(subsystem), bids.FORMATS.get(subsystem)
    if business is None or not (prefix := bid_format.prefix if bid_format else business.prefix):
        return None
    if business is FIXED_PRICE and message_type in _FIXED_PRICE_TOTALS:
        return _FIXED_PRICE_TOTALS[message_type]
    if message_type == REFUSED:
        return f"{prefix}30"
    if function:
        numbers = {REQUEST: 10, ACCEPTED: 20}
    else:
        types = (business.keep_alive, business.keep_alive_reply, business.last_reply_query)
        numbers = dict(zip(types, (70, 80, 90) if business is ODD_LOT else (40, 50, 60), strict=True))
        if business is REGULAR:
            numbers[OTHER_SOCKETS_QUERY] = 70
    return f"{prefix}{numbers[message_type]}" if message_type in numbers else None


KEEP_ALIVE_IDS = sorted(
    {
        name
        for subsystem, business in BY_SUBSYSTEM.items()
        for message_type in (business.keep_alive, business.keep_alive_reply)
        if (name := message_id(subsystem, 0, message_type))
    }
)
