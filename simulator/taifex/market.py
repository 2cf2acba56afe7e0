"""One trading system for one trading session: its lines, its book, and fills by chance."""

import heapq
import time
from collections.abc import Iterable
from datetime import date
from random import Random

from protocols.taifex.systems import SystemType
from protocols.taifex.wire import Fields
from simulator.taifex import products
from simulator.taifex.block_book import BlockOrder, Declaration
from simulator.taifex.codes import Code
from simulator.taifex.instruments import SINGLE, Instrument, resolve
from simulator.taifex.orders import CANCEL, FILL, FOK, IOC, LIMIT, NEW, NEW_AND_FILL, TERMS, Order
from simulator.taifex.session import Session
from simulator.taifex.settings import BranchSpec, Rules, SessionSpec
from simulator.taifex.store import Store

HALTED, OPEN, CLOSED, NON_CANCEL = 1, 2, 3, 5
FILL_DELAY_SECONDS = (0.02, 0.2)
# 23,000.00 and 120.000
FUTURES_PRICE, OPTIONS_PRICE = 2_300_000, 120_000

# (FCM_ID,) for one office's orders, or (FCM_ID, SOURCE_FCM_ID, SESSION_ID) for its orders on one line.
Switch = tuple[int, ...]


class Market:
    def __init__(
        self,
        system: SystemType,
        day: date,
        all_specs: list[SessionSpec],
        rules: Rules,
        files: Store,
        branches: Iterable[BranchSpec] = (),
    ) -> None:
        self.system = system
        self.day = day
        self.rules = rules
        self.files = files
        self.random = Random(f"{rules.seed}/{system}")
        self.brokers = {spec.fcm_id: spec.broker for spec in all_specs}
        self.brokers |= {branch.fcm_id: branch.broker for branch in branches}
        self.sessions = {
            (spec.fcm_id, spec.session_id): Session(spec, rules)
            for spec in all_specs
            if spec.system_type == system
        }
        # Futures and options of the same day or night, which a broker-wide kill switch covers together.
        self.period = [self]
        # By fcm_id and order_no: one order, the two sides of a quote, or nothing for a quote request.
        self.book: dict[tuple[int, str], list[Order]] = {}
        self.block_orders: dict[tuple[int, str], BlockOrder] = {}
        self.declarations: dict[str, Declaration] = {}
        self.main_group = products.main_flow_group(system)
        self.additions: dict[int, products.Product] = {}  # listed since the start, by pseq
        self.switches: set[Switch] = set()
        self.trade_statuses: dict[int, int] = {}
        self.last_uniq_id = 0
        self.invented_orders = 0
        self.reference_price = FUTURES_PRICE if system.is_futures else OPTIONS_PRICE
        self._fills_due: list[tuple[float, int, Order]] = []
        for session in self.sessions.values():
            self._follow(session)

    def _follow(self, follower: Session) -> None:
        spec = follower.spec
        sources = [session for session in self.sessions.values() if session.spec.kind == "tmp"]
        if spec.kind == "tmpdc":
            sources = [s for s in sources if (s.spec.firm, s.spec.session_id) == (spec.firm, spec.copy_of)]
            if not sources:
                raise ValueError(f"Session {spec.key} copies {spec.copy_of}, which is not an order session.")
            follower.original = min(sources, key=lambda source: source.spec.fcm_id != spec.fcm_id)
            follower.original.followers.append(follower)
        elif spec.kind == "tmpcm":
            for source in sources:
                source.followers.append(follower)

    @property
    def listed(self) -> dict[int, products.Product]:
        return products.catalogue(self.system) | self.additions

    def add_product(self) -> tuple[int, products.Product]:
        pseq = max(self.listed) + 1
        self.additions[pseq] = products.addition(self.system, len(self.additions))
        return pseq, self.additions[pseq]

    def resolve(self, sym: Fields) -> Instrument | None:
        """An added product trades alone, and in no spread."""
        for pseq, product in self.additions.items():
            numbers = sym.get("pseq1"), sym.get("pseq2"), sym.get("comb_op")
            if sym.get("symbol") == product.symbol(long=False) or numbers == (pseq, 0, SINGLE):
                return Instrument((product,))
        return resolve(self.system, sym)

    def trade_status(self, flow_group: int) -> int:
        return self.trade_statuses.get(flow_group, OPEN)

    def flow_group(self, sym: Fields) -> int:
        instrument = self.resolve(sym)
        return (
            products.flow_group(self.system, instrument.legs[0].contract) if instrument else self.main_group
        )

    def refuses_new(self, flow_group: int) -> int:
        return {CLOSED: Code.MARKET_CLOSED, HALTED: Code.MARKET_HALTED}.get(self.trade_status(flow_group), 0)

    def refuses_changes(self, flow_group: int) -> int:
        return Code.NON_CANCEL_PERIOD if self.trade_status(flow_group) == NON_CANCEL else 0

    def same_firm(self, session: Session, fcm_id: int) -> bool:
        return self.brokers.get(fcm_id, "")[:4] == session.spec.firm

    def offices(self, session: Session) -> dict[str, int]:
        """The fcm_id of each office of the session's firm, by broker code. The session's own is first."""
        others = {code: fcm_id for fcm_id, code in self.brokers.items() if self.same_firm(session, fcm_id)}
        own = {session.spec.broker: session.spec.fcm_id}
        return own | others | own

    def blocks(self, session: Session, fcm_id: int) -> bool:
        spec = session.spec
        return (fcm_id,) in self.switches or (fcm_id, spec.fcm_id, spec.session_id) in self.switches

    def next_uniq_id(self) -> int:
        self.last_uniq_id += 1
        return self.last_uniq_id

    def file(self, order: Order) -> None:
        self.book.setdefault((order.terms["fcm_id"], order.terms["order_no"]), []).append(order)
        if order.leaves:
            order.line.open_orders[order] = None

    def accept(self, session: Session, request: Fields) -> Order:
        terms = {name: request[name] for name in TERMS}
        order = Order(session, terms, self.next_uniq_id(), time.time(), terms["qty"])
        self.file(order)
        return order

    def enter(self, session: Session, request: Fields, status: int = 0, *, by_chance: bool = True) -> Order:
        order = self.accept(session, request)
        if order.terms["TimeInForce"] in (IOC, FOK):
            self.match_now(order, NEW_AND_FILL, status)
            return order
        session.issue(order.layout, order.report(NEW, order.leaves, status))
        if by_chance and self._lucky():
            due = time.monotonic() + self.random.uniform(*FILL_DELAY_SECONDS)
            heapq.heappush(self._fills_due, (due, order.uniq_id, order))
        return order

    def match_now(self, order: Order, exec_type: str, status: int = 0) -> None:
        """An IOC or FOK order ends in one report, shaped like the spec's examples for status 47."""
        before, all_or_none = order.leaves, order.terms["TimeInForce"] == FOK
        trade: Fields = {}
        if self._lucky():
            trade = self.trade(order, before if all_or_none else self._some_of(order), None)
        if order.leaves:
            status = (
                Code.FOK_UNFILLED if all_or_none else Code.IOC_PART_FILLED if trade else Code.IOC_UNFILLED
            )
            order.withdraw(order.leaves)
        order.line.issue(order.layout, order.report(exec_type, before, status) | trade)

    def fill(self, order: Order, quantity: int, price: int | None = None) -> None:
        before = order.leaves
        trade = self.trade(order, quantity, price)
        order.line.issue(order.layout, order.report(FILL, before) | trade)

    def cancel(self, order: Order, status: int = 0) -> None:
        """Cancel an order that no request asked to: the report goes to the order's own line."""
        before = order.leaves
        order.withdraw(before)
        report = order.report(CANCEL, before, status)
        order.line.issue(order.layout, report | {"uniq_id": self.next_uniq_id()})

    def tick(self, now: float) -> None:
        while self._fills_due and self._fills_due[0][0] <= now:
            order = heapq.heappop(self._fills_due)[2]
            if order.leaves:
                self.fill(order, self._some_of(order))

    def trade(self, order: Order, quantity: int, price: int | None) -> Fields:
        order.trade(quantity, self.price_of(order) if price is None else price)
        return order.last_trade() | order.legs(self.first_leg_price(order))

    def price_of(self, order: Order) -> int:
        if order.terms["OrdType"] == LIMIT:
            return int(order.terms["Price"])
        instrument = self.resolve(order.terms["sym"])
        return instrument.price if instrument else self.reference_price

    def first_leg_price(self, order: Order) -> int:
        instrument = self.resolve(order.terms["sym"])
        return instrument.legs[0].price if instrument else self.reference_price

    def _lucky(self) -> bool:
        return self.random.random() < self.rules.fill_chance

    def _some_of(self, order: Order) -> int:
        return self.random.choice((order.leaves, self.random.randint(1, order.leaves)))
