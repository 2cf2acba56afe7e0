"""The move to the exchange's backup site, which has not received the last orders and trades (O-104)."""

from typing import TYPE_CHECKING

from simulator.twse import accounts, market_orders, order_checks, phases, trades
from simulator.twse.brokers import AcceptedRequest, Broker, Delivery
from simulator.twse.dialects import INTRADAY_ODD_LOT, LENDING, REGULAR
from simulator.twse.messages import ENCODING, HEADER_BYTES, text_of, timestamp
from simulator.twse.order_checks import BUY, CANCEL, ROD, SELL

if TYPE_CHECKING:
    from simulator.twse.market import Market

FILES = ("T37", "T38", "T39", "BCZ")
# Methods 1 and 2 carry on, and 3 and 4 stop. Methods 2 and 4 void everything entered so far.
VOIDING, STOPPING = (2, 4), (3, 4)
RECORD_BYTES = 80

# T37's JOB-KINDs: those that follow `method`, and those for which O-104 rules out method 1.
_MAIN_JOBS = (
    *("一般交易", "股票標借", "中央登錄公債交易", "申購", "投資人開戶", "第一手股票申報"),
    *("信用交易申報", "信用違約申報", "鉅額交易", "檔案申報"),
)
_OTHER_JOBS = ("盤後定價交易", "盤後零股交易", "拍賣", "標購")
_CREDIT_ENQUIRY = "聯合徵信"


def fail_over(market: "Market", lost_orders: int, lost_trades: int, method: int, other_method: int) -> None:
    """Take back what the backup site lacks, and prepare each broker's files."""
    methods = dict.fromkeys(market.dialect.orders, other_method)
    methods |= dict.fromkeys((REGULAR, INTRADAY_ODD_LOT, LENDING), method)
    voided = {business for business, each in methods.items() if each in VOIDING}
    for business, each in methods.items():
        if each in STOPPING:
            market.phases[business, None] = phases.OVER
    for broker in market.brokers.values():
        _lose_requests(market, broker, lost_orders, voided)
    for broker in market.brokers.values():
        _lose_trades(market, broker, len(broker.reports) if REGULAR in voided else lost_trades, voided)
        broker.book = {key: order for key, order in broker.book.items() if order.business not in voided}
        market_orders.cancel(broker)
        _reset_sockets(broker)
    last_trades = [each.reports[-1] for each in market.brokers.values() if each.reports]
    market.last_trade_no = max(map(trades.trade_no, last_trades), default=0)
    for broker in market.brokers.values():
        firm = [each for each in market.brokers.values() if accounts.same_firm(each.code, broker.code)]
        broker.backup_site_files = {
            "T37": _methods_file(method, other_method),
            "T38": b"".join(map(_last_orders, firm)),
            "T39": b"".join(map(_last_trade, firm)),
            "BCZ": f"ZZZZZZZ{timestamp()[8:16]}".ljust(30).encode(),
        }


def send_files(broker: Broker) -> None:
    for code, content in broker.backup_site_files.items():
        broker.deliver(Delivery(code, content))


def _lose_requests(market: "Market", broker: Broker, count: int, voided: set[str]) -> None:
    kept = [each for each in broker.accepted if each.business not in voided]
    for _ in range(min(count, len(kept))):
        lost = kept.pop()
        if lost.op in (BUY, SELL):
            broker.book.pop(broker.key(lost.business, lost.order_no, lost.branch), None)
        elif order := market.find_order(lost.branch, lost.business, lost.order_no):
            order.leaves += lost.removed
            order.price = lost.old_price
    broker.accepted = kept


def _lose_trades(market: "Market", broker: Broker, count: int, voided: set[str]) -> None:
    first_voided = [seq for seq, (business, _) in broker.traded_orders.items() if business in voided]
    first_lost = min([max(len(broker.reports) - count, 0) + 1, *first_voided])
    cancelled = {
        broker.key(request.business, request.order_no, request.branch)
        for each in market.brokers.values()
        for request in each.accepted
        if request.op == CANCEL
    }
    for seq in [seq for seq in broker.traded_orders if seq >= first_lost]:
        key = broker.traded_orders.pop(seq)
        if order := broker.book.get(key):
            quantity = trades.quantity_of(broker.reports[seq - 1])
            order.filled -= quantity
            if order.time_in_force == ROD and not order.cancelled_by_exchange and key not in cancelled:
                order.leaves += quantity
    del broker.reports[first_lost - 1 :]
    for pending in (broker.withheld, broker.always_withheld, broker.outbox, broker.request_counts):
        pending.clear()


def _reset_sockets(broker: Broker) -> None:
    for line in broker.lines.values():
        line.report_position = min(line.report_position, len(broker.reports))
        own = [each for each in broker.accepted if each.socket_id == line.spec.socket_id]
        line.last_replies = {each.business: each.reply.encode() for each in own}
        line.last_accepted = dict(line.last_replies)
        line.note_offline()


def _methods_file(method: int, other_method: int) -> bytes:
    jobs = dict.fromkeys(_MAIN_JOBS, method) | dict.fromkeys(_OTHER_JOBS, other_method)
    jobs[_CREDIT_ENQUIRY] = 2
    return b"".join(
        job.encode(ENCODING).ljust(16) + f"方式{each:02}".encode(ENCODING) for job, each in jobs.items()
    )


def _last_orders(broker: Broker) -> bytes:
    last = {each.socket_id: each for each in broker.accepted if each.business in (REGULAR, INTRADAY_ODD_LOT)}
    return b"".join(_t38(broker, last[socket_id]) for socket_id in sorted(last))


def _t38(broker: Broker, accepted: AcceptedRequest) -> bytes:
    body = accepted.reply.encode()[HEADER_BYTES:]
    sent = order_checks.read(body[: order_checks.BODY.size])
    date_time_and_before = text_of(body[order_checks.BODY.size : -6])
    record = (
        f"{broker.code}{sent.pvc_id}{sent.stock:6}{sent.order_no}{sent.account}{accepted.op}"
        f"{sent.quantity}{sent.price}{sent.exchange_code}{sent.order_type}{sent.price_type}"
        f"{sent.time_in_force}{sent.side}{sent.account_flag}{date_time_and_before}{sent.broker}"
    )
    return record.ljust(RECORD_BYTES).encode()


def _last_trade(broker: Broker) -> bytes:
    if not broker.reports:
        return b""
    seq, trade = len(broker.reports), text_of(broker.reports[-1])
    order = broker.book.get(broker.traded_orders.get(seq, ("", "")))
    terms = order.price_type + order.time_in_force if order else order_checks.LIMIT + ROD
    branch, trade_no = trade[-13:-9], trade[-9:-1]
    record = f"{broker.code}{trade[: trades.SEQUENCE_OFFSET]}{terms}{seq:08}{trade_no}{branch}"
    return record.ljust(RECORD_BYTES).encode()
