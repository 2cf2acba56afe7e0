"""Bids: the orders of TWSE's lending auction, auction, tender and securities-finance tender.

They share their function codes, and differ in a few fields. TPEx's layouts are not at hand.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from protocols.orders import Side
from protocols.records import Layout, RecordError, Values
from protocols.text import Text
from protocols.twse import accounts, ticks
from protocols.twse.markets import Business, Market

# FUNCTION-CODE. A change gives the new quantity, and not the amount to take off.
NEW, CANCEL, CHANGE, QUERY = range(1, 5)


@dataclass(frozen=True)
class BidFormat:
    # Its messages' IDs start with this, as A010 does.
    prefix: str
    side: Side
    request: Layout
    acceptance: Layout
    # A lending bid's price is a fee, which has no ticks and may be 0.
    is_fee: bool = False

    def check(self, function: int, body: bytes, broker: str, socket_id: str) -> Values:
        """Read and check a request for the socket with this broker code and ID. Raises RecordError."""
        if function not in (NEW, CANCEL, CHANGE, QUERY):
            raise RecordError(
                Text("function_code is 1 for a new bid, 2 to cancel, 3 to change or 4 to query.")
            )
        fields = self._read(body)
        accounts.check_branch(broker, fields["BROKER-ID"])
        if fields["PVC-ID"] != socket_id:
            raise RecordError(Text("PVC-ID must be this socket's, %(id)s.", id=socket_id))
        accounts.check_account(fields["BROKER-ID"], fields["IVACNO"])
        if function in (NEW, CHANGE):
            self._check_terms(fields)
        return fields

    def _read(self, body: bytes) -> Values:
        size = sum(getattr(field, "size", 0) for field in self.request.fields)
        if len(body) != size:
            text = Text(
                "The body of %(type)s has %(size)s bytes, and this has %(count)s.",
                type=f"{self.prefix}10",
                size=size,
                count=len(body),
            )
            raise RecordError(text)
        fields = self.request.read(body)[0]
        for name in ("ORDER-NO", "STOCK-NO"):
            if not (fields[name].isascii() and fields[name].isalnum()):
                raise RecordError(Text("%(field)s takes only letters and digits.", field=name))
        if len(fields["ORDER-NO"]) != 5 or self.request.write(fields) != body:
            raise RecordError(Text("ORDER-NO has five characters, and text is filled with spaces."))
        return fields

    def _check_terms(self, fields: Mapping[str, Any]) -> None:
        for name in ("STK-SEQ-NO", "QUANTITY", *(() if self.is_fee else ("PRICE",))):
            if fields.get(name) == 0:
                raise RecordError(Text("%(field)s must be above 0.", field=name))
        if fields.get("KEEP", "") not in ("Y", "N", ""):
            raise RecordError(Text("KEEP is Y for stock held at the depository, or else N or a space."))
        if not self.is_fee:
            ticks.check_tick(fields["STOCK-NO"], fields["PRICE"])


_START = ["BROKER-ID X(4)", "PVC-ID X(2)", "ORDER-NO X(5)", "IVACNO X(7) [0-9]{7}", "STOCK-NO X(6)"]
_TERMS = ["PRICE 9(5)V9(4)", "QUANTITY 9(12)"]
_TIME = ["ORDER-DATE X(8)", "ORDER-TIME X(8)"]
_RESULT = ["BEFORE-QUANTITY 9(12)", "AFTER-QUANTITY 9(12)", "BEFORE-PRICE 9(5)V9(4)", "AFTER-PRICE 9(5)V9(4)"]


def _format(
    prefix: str, side: Side, terms: list[str], result: list[str], *, is_fee: bool = False
) -> BidFormat:
    request = [*_START, *terms]
    return BidFormat(prefix, side, Layout.parse(request), Layout.parse([*request, *_TIME, *result]), is_fee)


# By SUBSYSTEM-NAME: O-004, O-005, O-018 and O-024.
FORMATS = {
    31: _format(
        "V0",
        Side.SELL,
        ["PRICE 9(4)V9(4)", "QUANTITY 9(6)", "KEEP X(1)"],
        ["BEFORE-QUANTITY 9(6)", "AFTER-QUANTITY 9(6)"],
        is_fee=True,
    ),
    70: _format("A0", Side.BUY, _TERMS, _RESULT),
    41: _format("E0", Side.SELL, ["STK-SEQ-NO 9(2)", *_TERMS], _RESULT),
    42: _format("E1", Side.SELL, ["STK-SEQ-NO 9(2)", *_TERMS], _RESULT),
}


def format_of(market: Market, business: Business) -> BidFormat | None:
    return FORMATS.get(business.subsystem(market) or 0)
