"""Why a block-trade request is refused (2.7, 3.3.1). Each check gives a status, or 0."""

import re

from protocols.records import CutShort, RecordError, Values
from protocols.taifex.files import LAYOUTS
from simulator.taifex.checks import INVESTOR_FLAGS, valid_account
from simulator.taifex.codes import Code, first_fault
from simulator.taifex.instruments import SINGLE, by_symbol
from simulator.taifex.market import Market
from simulator.taifex.orders import NEW
from simulator.taifex.products import TXF, TXO
from simulator.taifex.session import Session

CODES = ("B01", "BA1", "B11", "BB1", "B21", "B31")
SINGLE_CODES, LONG_CODES = ("B01", "BA1"), ("BA1", "BB1")
NUMBER = re.compile(r"[0-9A-Za-z]{5}")


def read(market: Market, session: Session, req_id: int, data: str) -> tuple[int, Values]:
    """The faults that get an R14 with the data echoed, and no report; or else 0 and the request."""
    if not (data.isascii() and data.isprintable()) or "\\" in data:  # a backslash marks an undecodable byte
        return Code.BAD_FORMAT, {}
    try:
        request, end = LAYOUTS[data[:3]].read(data.encode())
    except RecordError as error:
        return Code.BAD_LENGTH if isinstance(error, CutShort) else Code.BAD_FORMAT, {}
    declaring = request["code"] == "B21" and request["ExecType"] == NEW
    fault = first_fault(
        (end == len(data), Code.BAD_LENGTH),
        (market.system.is_futures or request["code"] in SINGLE_CODES, Code.BAD_FORMAT),
        (req_id not in session.block_req_ids, Code.REPEATED_SERIAL),
        (not declaring or NUMBER.fullmatch(request["number"]), Code.BAD_DECLARATION_NO),
        (not declaring or request["number"] not in market.declarations, Code.REPEATED_DECLARATION_NO),
    )
    return fault, request


def products(market: Market, code: str, rows: list[Values]) -> int:
    for row in rows:
        if fault := _product(market, code, row["symbol"]) or (0 if row["qty"] else Code.BAD_BLOCK_QUANTITY):
            return fault
    return 0


def _product(market: Market, code: str, symbol: str) -> int:
    # Combinations and declarations run on the futures system alone, so they may name options too.
    kinds = (market.system.is_futures,) if code in SINGLE_CODES else (True, False)
    for is_futures in kinds:
        if instrument := by_symbol(is_futures, code in LONG_CODES).get(symbol):
            allowed = instrument.comb_op == SINGLE and instrument.legs[0].contract.takes_blocks
            return 0 if allowed else Code.NO_BLOCK_TRADES
    if market.rules.check_products:
        return Code.BAD_SYMBOL
    return 0 if symbol.startswith((TXF.kind_id, TXO.kind_id)) else Code.NO_BLOCK_TRADES


def investors(market: Market, session: Session, request: Values, rows: list[Values]) -> int:
    broker = market.brokers[request["fcm_id"]]
    return first_fault(
        (session.spec.cm_id in (None, request["cm_id"]), Code.BAD_CLEARING_MEMBER),
        (all(valid_account(broker, row["investor_acno"]) for row in rows), Code.BAD_ACCOUNT),
        (all(row["investor_flag"] in INVESTOR_FLAGS for row in rows), Code.BAD_INVESTOR_FLAG),
    )
