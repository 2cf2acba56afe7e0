"""A trade record of R3 or R40 (O-001, 14), read by slicing.

SEQNO has had eight digits at TWSE since 2026-06-15, and six before. A record's length tells which it is.
"""

from typing import NamedTuple

from protocols.records import RecordError
from protocols.text import Text

# The size of a record, by the digits of its SEQNO.
SIZES = {6: 66, 8: 68}
# SEQNO starts here. BROKER-ID, RECNO and MARK-S follow it, so they are counted from the end.
SEQNO_START, SEQNO_END = 47, -13


class Trade(NamedTuple):
    symbol: str
    quantity: int  # trading units, or shares of an odd lot
    price: int  # times 10,000
    milliseconds: int  # since midnight in Taipei
    exchange_code: int  # 0 board lot, 2 odd lot
    is_buy: bool
    order_no: str
    account: str
    order_type: str
    seq: int
    broker: str
    trade_no: int  # RECNO


def read_trade(data: bytes) -> Trade:
    """Read a record of either width. Raises RecordError."""
    if len(data) not in (66, 68):
        raise RecordError(Text("A trade has 66 or 68 bytes, not %(size)s.", size=len(data)))
    # Latin-1 reads any byte as one character, so the offsets hold.
    text = str(data, "latin-1")
    numbers = text[6:33] + text[39:46] + text[47:-13] + text[-9:-1]
    if not (numbers.isascii() and numbers.isdigit() and text[33] in "BS"):
        raise RecordError(Text("A trade has a number that is not all digits, or a side that is not B or S."))
    time = int(text[23:32])
    return Trade(
        text[:6].rstrip(),
        int(text[6:14]),
        int(text[14:23]),
        time // 10_000_000 * 3_600_000 + time // 100_000 % 100 * 60_000 + time % 100_000,
        int(text[32]),
        text[33] == "B",
        text[34:39].rstrip(),
        text[39:46],
        text[46],
        int(text[47:-13]),
        text[-13:-9].rstrip(),
        int(text[-9:-1]),
    )
