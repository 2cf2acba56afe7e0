"""What T37, T38 and T39 say once the exchange has moved to its backup site (O-104)."""

import re
from collections.abc import Iterable
from enum import IntEnum

from protocols.records import RecordError, Values
from protocols.text import Text

NOTICE, LAST_ORDERS, LAST_TRADES = CODES = ("T37", "T38", "T39")
# T37's JOB-KIND, for each business that an order socket can log on for. It has others, for file transfers.
JOB_KINDS = {
    "一般交易": ("regular", "intraday-odd-lot"),
    "盤後定價交易": ("fixed-price",),
    "盤後零股交易": ("odd-lot",),
    "股票標借": ("lending",),
    "拍賣": ("auction",),
    "標購": ("tender",),
}


class Method(IntEnum):
    """T37's PROCESS-METHOD."""

    CONTINUE = 1
    START_OVER = 2
    STOP = 3
    STOP_AND_VOID = 4

    @property
    def voids_everything(self) -> bool:
        return self in (Method.START_OVER, Method.STOP_AND_VOID)

    @property
    def label(self) -> Text:
        return {
            Method.CONTINUE: Text("trading goes on, and what the backup site has stands"),
            Method.START_OVER: Text("trading goes on, and everything entered so far is void"),
            Method.STOP: Text("trading has ended, and what the backup site has stands"),
            Method.STOP_AND_VOID: Text("trading has ended, and everything entered is void"),
        }[self]


def methods(records: Iterable[Values]) -> dict[str, Method]:
    """T37's instruction for each business that it names. Raises RecordError."""
    found: dict[str, Method] = {}
    for record in records:
        if businesses := JOB_KINDS.get(record["JOB-KIND"].strip()):
            found |= dict.fromkeys(businesses, _method(record["PROCESS-METHOD"].strip()))
    return found


def _method(text: str) -> Method:
    # The manual writes both 方式01 and 方式一.
    if not (parts := re.fullmatch("方式(?:0([1-4])|([一二三四]))", text)):
        raise RecordError(Text('PROCESS-METHOD cannot be "%(found)s".', found=text))
    return Method(int(parts[1]) if parts[1] else "一二三四".index(parts[2]) + 1)
