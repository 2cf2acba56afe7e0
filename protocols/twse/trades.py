"""A trade record of R3 or R40 (O-001, 14), read by slicing.

SEQNO has had eight digits at TWSE since 2026-06-15, and six before. A record's length tells which it is.
"""

from contextlib import suppress
from typing import NamedTuple

from protocols.records import RecordError
from protocols.text import Text

# The size of a record, by the digits of its SEQNO.
SIZES = {6: 66, 8: 68}
# SEQNO starts here. BROKER-ID, RECNO and MARK-S follow it, so they are counted from the end.
SEQNO_START, SEQNO_END = 47, -13
# BODY-LENGTH and BODY-CNT.
COUNTS_SIZE = 6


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


def in_message(body: bytes) -> list[bytes]:
    """Cut what follows an R3's control header into records. Raises RecordError."""
    # The manual prints BODY-LENGTH with a leading space.
    counts, records = body[:COUNTS_SIZE].replace(b" ", b"0"), body[COUNTS_SIZE:]
    for size in SIZES.values():
        if not len(records) % size and counts == b"%04d%02d" % (len(records), len(records) // size):
            return _cut(records, size)
    raise RecordError(
        Text("BODY-LENGTH and BODY-CNT do not fit %(size)s bytes of trades.", size=len(records))
    )


def in_file(content: bytes) -> list[bytes]:
    """Cut an R40 into records. Some sizes fit both widths, so every record must read. Raises RecordError."""
    content = b"".join(content.splitlines())
    for size in SIZES.values():
        with suppress(RecordError):
            records = _cut(content, size)
            if not len(content) % size and all(map(read_trade, records)):
                return records
    raise RecordError(Text("It is not a series of trades of 66 or 68 bytes."))


def _cut(records: bytes, size: int) -> list[bytes]:
    return [records[start : start + size] for start in range(0, len(records), size)]
