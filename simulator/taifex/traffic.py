"""Orders that the simulator enters itself, as if the broker had."""

import itertools
import string
import struct
import time
from collections import deque

from protocols.taifex.framing import checksum
from protocols.taifex.wire import Fields
from simulator.taifex.checks import MAX_ORD_ID, with_check_digit
from simulator.taifex.frames import SPANS
from simulator.taifex.market import Market
from simulator.taifex.orders import BUY, FILL, LIMIT, NEW, ROD, SELL, Order
from simulator.taifex.session import Session

PREFIX = "z"
MAX_RESTING = 8
# After a stall, a background rate catches up on no more than this.
MAX_CATCH_UP_SECONDS = 0.25

_PAIRS = ["".join(pair) for pair in itertools.product(string.digits + string.ascii_letters, repeat=2)]
# The last pair is never a head, so a stray drop-copy fill matches no order.
ORDER_NUMBERS = len(_PAIRS) * _PAIRS.index("zz")


def _order_no(serial: int) -> str:
    head, tail = divmod(serial, len(_PAIRS))
    return PREFIX + _PAIRS[head] + _PAIRS[tail]


def _reserve(market: Market, count: int) -> range:
    first = market.invented_orders + 1
    if first + count > ORDER_NUMBERS:
        raise ValueError("The simulator has used up its order numbers for this trading session.")
    market.invented_orders += count
    return range(first, first + count)


def _invent(market: Market, session: Session, serial: int, fcm_id: int | None = None) -> Fields:
    spec, random, futures = session.spec, market.random, market.system.is_futures
    fcm_id = spec.fcm_id if fcm_id is None else fcm_id
    return {
        "cm_id": spec.clearing_id,
        "fcm_id": fcm_id,
        "order_no": _order_no(serial),
        "ord_id": serial % MAX_ORD_ID,
        "user_define": "",
        "symbol_type": 2,
        "sym": {"symbol": random.choice(("TXFA7", "MXFA7")) if futures else "TXO23000A7"},
        "Price": market.reference_price + random.randint(-20, 20) * (100 if futures else 1000),
        "qty": random.randint(1, 5),
        "investor_acno": with_check_digit(market.brokers[fcm_id], random.randint(100_001, 100_020)),
        "investor_flag": "2",
        "Side": random.choice((BUY, SELL)),
        "OrdType": LIMIT,
        "TimeInForce": ROD,
        "PositionEffect": "O",
    }


def _enter(market: Market, session: Session, *, by_chance: bool, fcm_id: int | None = None) -> Order:
    fcm_id = session.spec.fcm_id if fcm_id is None else fcm_id
    serial = _reserve(market, 1)[0]
    while (fcm_id, _order_no(serial)) in market.book:
        serial = _reserve(market, 1)[0]
    return market.enter(session, _invent(market, session, serial, fcm_id), by_chance=by_chance)


def generate(market: Market, session: Session, count: int, fcm_id: int | None = None) -> None:
    """An ack and a whole fill for each order. An odd count leaves the last order open."""
    for remaining in range(count, 0, -2):
        order = _enter(market, session, by_chance=False, fcm_id=fcm_id)
        if remaining > 1:
            market.fill(order, order.leaves)


def flood(market: Market, session: Session, count: int, lag: int = 0) -> None:
    """Like `generate`, but stamped from one encoded order, and kept out of the book."""
    serials = _reserve(market, (count + 1) // 2)
    terms = _invent(market, session, 0)
    order = Order(session, terms, 0, time.time(), terms["qty"])
    ack = order.report(NEW, terms["qty"])
    order.trade(terms["qty"], terms["Price"])
    fill = order.report(FILL, terms["qty"]) | order.last_trade()
    acks, fills = (_Stamp(session.encode("R02", fields | {"rpt_seq": 0})) for fields in (ack, fill))
    reports: list[bytes] = []
    seqs = itertools.count(len(session.reports) + 1)
    unfilled: deque[tuple[bytes, int, int]] = deque()
    for serial in serials:
        unfilled.append((_order_no(serial).encode(), serial % MAX_ORD_ID, market.next_uniq_id()))
        reports.append(acks.press(next(seqs), *unfilled[-1]))
        # Each order that is waiting puts two reports between an ack and its fill.
        if len(unfilled) > lag // 2:
            reports.append(fills.press(next(seqs), *unfilled.popleft()))
    reports += (fills.press(next(seqs), *ids) for ids in unfilled)
    session.extend(reports[:count])


class _Stamp:
    """An R02 cut into the pieces that stay the same from one order to the next."""

    def __init__(self, template: bytes) -> None:
        spans = SPANS["R02"]
        self._pieces = (
            template[: spans["MsgSeqNum"].start],
            template[spans["MsgSeqNum"].stop : spans["order_no"].start],
            template[spans["ord_id"].stop : spans["uniq_id"].start],
            template[spans["rpt_seq"].stop : -1],
        )
        self._pack = struct.Struct(">{}sI{}s5sI{}sII{}s".format(*map(len, self._pieces))).pack

    def press(self, seq: int, order_no: bytes, ord_id: int, uniq_id: int) -> bytes:
        length, head, middle, tail = self._pieces
        unsealed = self._pack(length, seq, head, order_no, ord_id, middle, uniq_id, seq, tail)
        return unsealed + checksum(unsealed).to_bytes()


class Background:
    """Keeps one session's background_rate going."""

    def __init__(self, market: Market, session: Session) -> None:
        self._market = market
        self._session = session
        self._last_tick = time.monotonic()
        self._owed = 0.0

    def tick(self, now: float) -> None:
        market, session = self._market, self._session
        elapsed, self._last_tick = min(now - self._last_tick, MAX_CATCH_UP_SECONDS), now
        if market.blocks(session, session.spec.fcm_id) or market.refuses_new(market.main_group):
            return
        due, self._owed = divmod(self._owed + max(elapsed, 0) * session.spec.background_rate, 1)
        if not due or market.invented_orders + due >= ORDER_NUMBERS:
            return
        for _ in range(int(due)):
            _enter(market, session, by_chance=True)
        resting = [order for order in session.open_orders if order.terms["order_no"].startswith(PREFIX)]
        for order in resting[:-MAX_RESTING]:
            if market.random.random() < 0.5:
                market.fill(order, order.leaves)
            else:
                market.cancel(order)
