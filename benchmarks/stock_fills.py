"""What the blotter spends on a stock fill of a known order, against a TAIFEX report."""

import time
from collections.abc import Callable, Iterator
from statistics import median

from benchmarks.bench import SESSION, Bench, Result, simulating
from benchmarks.reports import Database, wait_for_blotter
from console.launcher.folder import LOOPBACK
from console.locks import NAMESPACE, Lock
from protocols.twse.trades import read_trade
from scripts.rig import free_port, until
from simulator import control

REPORTS, ROUNDS, TARGET_RATIO = 40_000, 3, 5
BROKER = "9999"

_UNREAD_TRADES = """
    SELECT data FROM sessions_app_frame AS frame JOIN sessions_app_blottermark AS mark USING (line_id)
    WHERE line_id = %s AND frame.position > mark.position AND seq IS NOT NULL
"""
_OPEN_ORDERS = """
    COPY sessions_app_order (
        number_scope_id, line_id, order_no, client_id, side, symbol, account, quantity, leaves, price,
        business, state, is_confirmed, is_quote, created_at, priced_at, filled, status, trail
    ) FROM STDIN
"""


def run() -> Iterator[Result]:
    taifex_port, twse_port = free_port(), free_port()
    socket = {"broker": BROKER, "socket_id": "03", "function": "report", "password": "0000"}
    socket_spec = socket | {"source_port": free_port(), "extended": True}
    taifex = {"ports": {"20": taifex_port}, "session": [SESSION | {"password": 1, "session_id": 1}]}
    twse = {"port": twse_port, "socket": [{**socket, "source_port": socket_spec["source_port"]}]}
    with simulating(taifex=taifex, twse=twse) as (instance, folder), instance.connect() as database:
        bench = Bench(instance, folder, taifex_port)
        bench.add_line("futures", 1)
        address = {"host": LOOPBACK, "port": twse_port, "enabled": True}
        instance.apply(line=[{**socket_spec, **address, "name": "stocks", "protocol": "twse-tmp"}])
        instance.wait_for("/lines/stocks", state="live")
        _trade(bench, 1)  # which makes the day's scope
        wait_for_blotter(database)
        rounds = [
            (
                _seconds_to_fold(database, lambda: _store_stock_fills(bench, database)),
                _seconds_to_fold(database, lambda: _store_futures_reports(bench)),
            )
            for _ in range(ROUNDS)
        ]
        filled = "SELECT count(*) FROM sessions_app_order WHERE client_id <> '' AND state = 'filled'"
        ((count,),) = database.execute(filled).fetchall()
    stock, futures = (REPORTS / median(each) for each in zip(*rounds, strict=True))
    yield Result(
        f"Stock fills of known orders: {stock:,.0f}/s, TAIFEX reports {futures:,.0f}/s: "
        f"{futures / stock:.2f}x the cost (target {TARGET_RATIO}x); {count:,} of {REPORTS * ROUNDS:,} filled",
        futures / stock <= TARGET_RATIO and count == REPORTS * ROUNDS,
    )


def _seconds_to_fold(database: Database, store: Callable[[], None]) -> float:
    """Hold the blotter back while the reports are stored, so that only its own work is timed."""
    database.execute("SELECT pg_advisory_lock(%s, %s)", [NAMESPACE, Lock.BLOTTER.value])
    store()
    started = time.perf_counter()
    database.execute("SELECT pg_advisory_unlock_all()")
    wait_for_blotter(database)
    return time.perf_counter() - started


def _store_futures_reports(bench: Bench) -> None:
    last = bench.exchange("flood", count=REPORTS, lag=REPORTS // 10)["last_seq"]
    until(lambda: bench.instance.get("/lines/futures")["stored_seq"] >= last, 120)


def _trade(bench: Bench, count: int) -> None:
    last = bench.instance.get("/lines/stocks")["stored_seq"] + count
    control.request(bench.folder, "twse.generate", broker=BROKER, count=count)
    until(lambda: bench.instance.get("/lines/stocks")["stored_seq"] >= last, 120)


def _store_stock_fills(bench: Bench, database: Database) -> None:
    """Store the trades, and an open order of ours for each. Sending so many would take minutes."""
    _trade(bench, REPORTS)
    known = "SELECT number_scope_id, line_id FROM sessions_app_order WHERE business <> '' LIMIT 1"
    ((scope_id, line_id),) = database.execute(known).fetchall()
    trades = [read_trade(data) for (data,) in database.execute(_UNREAD_TRADES, [line_id])]
    with database.cursor().copy(_OPEN_ORDERS) as copy:
        for each in trades:
            identity = (scope_id, line_id, each.order_no, each.trade_no, 1 if each.is_buy else 2)
            terms = (each.symbol, int(each.account), each.quantity, each.quantity, each.price, "regular")
            copy.write_row((*identity, *terms, "open", True, False, "now", 0, 0, 0, b""))
