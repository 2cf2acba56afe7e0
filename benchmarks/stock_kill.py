"""From a kill switch's request to its first cancel at TWSE, against the same to TAIFEX's R17."""

from collections.abc import Iterator
from statistics import median

from benchmarks.bench import SESSION, Bench, Result, percentile, simulating
from benchmarks.latency import Client, time_kill_switch
from benchmarks.tap import Tap, stock_frame_names, tapping
from console.launcher.folder import LOOPBACK
from protocols.twse.accounts import check_digit
from scripts.rig import Instance, free_port

ROUNDS, WARM_UP, OPEN_ORDERS, TARGET_RATIO = 36, 6, 5, 2
BROKER = "9990"
ORDER = {"symbol": "2330", "side": "buy", "price": "1000", "quantity": 1}


def run() -> Iterator[Result]:
    taifex_port, twse_port, source_port = free_port(), free_port(), free_port()
    socket = {"broker": BROKER, "socket_id": "04", "function": "order", "password": "0000"}
    session = SESSION | {"session_id": 1, "password": 1}
    taifex = {"rules": {"flow_limit": 100}, "ports": {"20": taifex_port}, "session": [session]}
    twse = {"port": twse_port, "socket": [socket | {"source_port": source_port}]}
    with (
        simulating(taifex=taifex, twse=twse) as (instance, folder),
        tapping(taifex_port) as taifex_tap,
        tapping(twse_port, stock_frame_names, source_port) as twse_tap,
    ):
        bench, api = Bench(instance, folder, taifex_port), Client(instance.port, instance.token)
        bench.add_line("tapped", 1, port=taifex_tap.port)
        route = {"host": LOOPBACK, "port": twse_tap.port, "source_port": free_port(), "enabled": True}
        instance.apply(line=[{"name": "stock", "protocol": "twse-tmp", **socket, **route}])
        instance.wait_for("/lines/stock", state="live")
        rounds = [
            (time_kill_switch(bench, api, taifex_tap), _first_cancel(instance, api, twse_tap, number))
            for number in range(ROUNDS)
        ][WARM_UP:]
    r17, cancel = (median(each) * 1000 for each in zip(*rounds, strict=True))
    worst = percentile([seconds for _, seconds in rounds], 90) * 1000
    yield Result(
        f"Stock kill switch, request to first cancel: median {cancel:.1f} ms (p90 {worst:.1f}), "
        f"R17 {r17:.1f} ms: {cancel / r17:.2f}x (target {TARGET_RATIO}x)",
        cancel / r17 <= TARGET_RATIO,
    )


def _first_cancel(instance: Instance, api: Client, tap: Tap, number: int) -> float:
    account = f"123456{check_digit(BROKER, '123456')}"
    for index in range(OPEN_ORDERS):
        order = instance.post("/lines/stock/orders", client_id=f"{number}-{index}", account=account, **ORDER)
    instance.wait_for(f"/orders/{order['id']}", state="open")
    switch = api.post("/api/v1/kill-switches", scope="line", target="stock", reason="benchmark")
    seconds, path = tap.next_time_of("cancel", api.started) - api.started, f"/kill-switches/{switch['id']}"
    instance.wait_for(path, state="confirmed", open_orders=0)
    instance.post(f"{path}/release")
    return seconds
