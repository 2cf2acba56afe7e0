"""Reads R02, R32, R06, R22 and R03 for what they do to an order (2.4.2, 2.4.3, 2.4.8), at feed speed."""

import struct
from collections.abc import Callable
from typing import Any

from protocols.orders import Action, Outcome, Report
from protocols.taifex import status
from protocols.taifex.layouts import BODIES, HEADER

ACTIONS = {
    b"0": Action.NEW,
    b"6": Action.NEW,
    b"4": Action.CANCEL,
    b"5": Action.REDUCE,
    b"M": Action.REPRICE,
    b"m": Action.REPRICE,
    b"I": Action.QUERY,
}
# A query's reply repeats the last fill's price and quantity, so only these two carry a new one.
FILLS = (b"F", b"6")
QUOTE = b"9"
REDUCED_BY_TOO_MUCH, BAND_LIMIT = 32, 48
CANCELLING_STATUSES = (47, 51, 52, 53, 54, 79)
REFUSALS = {5: Outcome.UNKNOWN_ORDER, 17: Outcome.NUMBER_TAKEN} | dict.fromkeys(
    (6, 7, 10), Outcome.ALREADY_FINISHED
)


def _outcome(code: int, *, has_quantities: bool) -> Outcome:
    if code in CANCELLING_STATUSES:
        return Outcome.REST_CANCELLED
    if code == BAND_LIMIT:
        return Outcome.REMARK
    if code == REDUCED_BY_TOO_MUCH or not status.is_error(code):
        return Outcome.STATE if has_quantities else Outcome.ACCEPTED
    if code not in status.STATUSES and has_quantities:
        return Outcome.REMARK  # neither yes nor no, so the order stays in doubt and is queried
    return REFUSALS.get(code, Outcome.REFUSED)


_OUTCOMES = tuple(_outcome(code, has_quantities=True) for code in range(256))


def _picker(name: str, **formats: str) -> Callable[[bytes], tuple[Any, ...]]:
    """Unpacks just these fields of a frame. They must be named in their order on the wire."""
    codes, end = ">", 0
    for field, code in formats.items():
        codes += f"{HEADER.size + BODIES[name].offset(field) - end}x{code}"
        end = struct.calcsize(codes)
    return struct.Struct(codes).unpack_from


def _text(raw: bytes) -> str:
    return raw.decode("latin-1").replace("\0", " ")


def _full(name: str) -> Callable[[bytes], Report]:
    # symbol_type and sym are taken together, as the first says how to read the second.
    symbol = f"{1 + BODIES[name].fields['sym'].size}s"
    pick = _picker(
        name, status_code="B", ExecType="c", fcm_id="H", order_no="5s", ord_id="I", symbol_type=symbol,
        Price="i", qty="H", investor_acno="I", Side="B", PositionEffect="c", LastPx="i", LastQty="H",
        CumQty="H", LeavesQty="H", before_qty="H", leg_side="B", leg_px="2i", TransactTime="iH",
    )  # fmt: skip

    def read(frame: bytes) -> Report:
        (code, kind, member, order_no, reference, symbol, price, quantity, account, side, effect, fill_price,
         filled, total, leaves, before, is_spread, first, second, seconds, ms) = pick(frame)  # fmt: skip
        if not is_spread:
            first, second = fill_price, 0
        filled = filled if kind in FILLS and code != BAND_LIMIT else 0
        outcome = _OUTCOMES[code]
        if filled and outcome > Outcome.REST_CANCELLED:
            outcome = Outcome.STATE  # a fill is never dropped for its status
        return Report(
            member, _text(order_no), side, ACTIONS.get(kind, Action.NONE), outcome, code, reference, leaves,
            before, filled, first, second, price, seconds * 1000 + ms, effect == QUOTE, total, quantity,
            account, symbol,
        )  # fmt: skip

    return read


_IDENTITY = {"status_code": "B", "ExecType": "c", "fcm_id": "H", "order_no": "5s", "ord_id": "I", "Side": "B"}
_pick_error = _picker("R03", **_IDENTITY)
_pick_short = _picker(
    "R22", **_IDENTITY, PositionEffect="c", LeavesQty="H", before_qty="H", leg_px="2i", leg_qty="H",
    TransactTime="iH", Price="i",
)  # fmt: skip


def _short(frame: bytes) -> Report:
    (code, kind, member, order_no, reference, side, effect, leaves, before, first, second, filled, seconds,
     ms, price) = _pick_short(frame)  # fmt: skip
    filled = filled if kind in FILLS and code != BAND_LIMIT else 0
    outcome = Outcome.STATE if filled and _OUTCOMES[code] > Outcome.REST_CANCELLED else _OUTCOMES[code]
    return Report(
        member, _text(order_no), side, ACTIONS.get(kind, Action.NONE), outcome, code, reference, leaves,
        before, filled, first, second, price, seconds * 1000 + ms, effect == QUOTE,
    )  # fmt: skip


def _error(frame: bytes) -> Report:
    code, kind, member, order_no, reference, side = _pick_error(frame)
    outcome = _outcome(code, has_quantities=False)
    return Report(member, _text(order_no), side, ACTIONS.get(kind, Action.NONE), outcome, code, reference)


READERS: dict[str, Callable[[bytes], Report]] = {
    **{name: _full(name) for name in ("R02", "R32", "R06")},
    "R22": _short,
    "R03": _error,
}
