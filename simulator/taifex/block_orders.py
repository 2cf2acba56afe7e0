"""Block orders that rest until they are matched (2.7): B01/BA1, and the combinations B11/BB1."""

from protocols.records import Values
from simulator.taifex import block_checks
from simulator.taifex.block_book import REPLIES, BlockOrder, tell
from simulator.taifex.codes import Code, first_fault
from simulator.taifex.market import Market
from simulator.taifex.orders import CANCEL, NEW, QUERY
from simulator.taifex.session import Session


def handle(market: Market, session: Session, request: Values) -> None:
    code, exec_type, number = request["code"], request["ExecType"], request["number"]
    report, error_report = REPLIES[code]
    if fault := _check(market, session, request):
        tell(session, error_report, exec_type, number, fault)
        return
    key = request["fcm_id"], number
    if exec_type == NEW:
        market.block_orders[key] = BlockOrder(session, code, *key)
    elif exec_type == CANCEL:
        market.block_orders[key].state = CANCEL
    tell(session, report, market.block_orders[key].state, number)


def _check(market: Market, session: Session, request: Values) -> int:
    fault = first_fault(
        (request["ExecType"] in (NEW, CANCEL, QUERY), Code.BAD_EXEC_TYPE),
        (market.same_firm(session, request["fcm_id"]), Code.BAD_BROKER),
    )
    if fault or request["ExecType"] == NEW:
        return fault or _check_new(market, session, request)
    order = market.block_orders.get((request["fcm_id"], request["number"]))
    if order is None or _is_single(order.code) != _is_single(request["code"]):
        return Code.NO_SUCH_ORDER
    if request["ExecType"] == QUERY:
        return 0
    return market.refuses_changes(market.main_group) or (0 if order.state == NEW else Code.NOT_IN_BOOK)


def _check_new(market: Market, session: Session, request: Values) -> int:
    code, fcm_id, number = request["code"], request["fcm_id"], request["number"]
    rows = request.get("products", [request])
    return (
        first_fault(
            (not market.blocks(session, fcm_id), Code.KILLED),
            (block_checks.NUMBER.fullmatch(number), Code.BAD_ORDER_NO),
            ((fcm_id, number) not in market.block_orders, Code.DUPLICATE_ORDER_NO),
        )
        or market.refuses_new(market.main_group)
        or block_checks.products(market, code, rows)
        or (0 if _is_single(code) or len(rows) > 1 else Code.BAD_COMBINATION_SIZE)
        or block_checks.investors(market, session, request, [request])
    )


def _is_single(code: str) -> bool:
    return code in block_checks.SINGLE_CODES
