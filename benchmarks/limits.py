"""The gateway's pace and an order's time with 10,000 limits and 200,000 accounts, against none."""

import time
from collections.abc import Iterator
from statistics import median
from typing import Any

from benchmarks.bench import SESSION, Bench, Result, peak_megabytes
from benchmarks.gateway import CLIENTS, LINES, pace, trading
from benchmarks.latency import Client
from benchmarks.load import Orders
from benchmarks.orders import ORDER
from protocols.taifex.symbols import check_digit
from simulator.taifex.products import reference_files

LIMITS, ACCOUNTS = 10_000, 200_000
PACE_ROUNDS, ROUNDS, WARM_UP = 3, 48, 8
TARGET_PACE, TARGET_TIME = 0.8, 1.2
BROKER = str(SESSION["broker"])
# Every bound is set, and none is reached.
BOUNDS = {
    **{"max_order_quantity": 100, "max_order_value": 10**9, "max_price_deviation_percent": 5},
    **{"max_working_quantity": 10**7, "max_position": 10**7},
}
PACE_BOUNDS = {"max_orders_per_second": 100_000, "max_repeats": 100_000}


def account(number: int) -> str:
    digits = f"{100_000 + number % ACCOUNTS}"
    return f"{digits}{check_digit(BROKER, digits)}"


def limits() -> list[dict[str, Any]]:
    """Three match every order, and each of the rest matches one account."""
    general = [
        {"name": "sender", "sender": "rig", **BOUNDS, **PACE_BOUNDS},
        {"name": "product", "product": "TXF", **BOUNDS},
        {"name": "each", "broker": BROKER, "per_account": True, **BOUNDS},
    ]
    own = range(LIMITS - len(general))
    return [
        *general,
        *({"name": f"a{each}", "account": account(each), **BOUNDS, **PACE_BOUNDS} for each in own),
    ]


def terms(number: int) -> dict[str, Any]:
    """Half are for one account, which ends with thousands working. The rest are spread over all of them."""
    return ORDER | {"account": account(number * 7919 if number % 2 else 0)}


def run() -> Iterator[Result]:
    # The two take turns, since the machine's speed drifts by more than the difference between them.
    with trading() as plain, trading() as bench:
        _set_up(bench)
        paces = [(_pace(plain), _pace(bench)) for _ in range(PACE_ROUNDS)]
        clients = [Client(each.instance.port, each.instance.token) for each in (plain, bench)]
        times = [[_time(api, number) for api in clients] for number in range(ROUNDS)][WARM_UP:]
        peak = peak_megabytes(bench.instance.child("daphne").pid)
    plain_pace, own_pace = (median(rate for rate, _ in each) for each in zip(*paces, strict=True))
    plain_time, own_time = map(median, zip(*times, strict=True))
    ending = paces[-1][1][1]
    yield Result(
        f"Orders on the wire with {LIMITS:,} limits and {ACCOUNTS:,} accounts: {own_pace:,.0f} a second, "
        f"with none {plain_pace:,.0f}: {own_pace / plain_pace:.2f}x (target {TARGET_PACE}x); {ending}",
        own_pace / plain_pace >= TARGET_PACE,
    )
    yield Result(
        f"One order's time after that, request to answer: median {own_time:.1f} ms, with none "
        f"{plain_time:.1f} ms: {own_time / plain_time:.2f}x (target {TARGET_TIME}x)",
        own_time / plain_time < TARGET_TIME,
    )
    yield Result(f"The web process's peak memory: {peak} MB", None)


def _set_up(bench: Bench) -> None:
    contracts, register = bench.folder / "P09.20", bench.folder / "accounts.csv"
    contracts.write_bytes(reference_files({})[contracts.name])
    bench.instance.run("files", "import", str(contracts))
    register.write_text(
        "account,broker\n" + "".join(f"{account(each)},{BROKER}\n" for each in range(ACCOUNTS))
    )
    bench.instance.run("accounts", "import", str(register))
    bench.instance.apply(limit=limits())


def _pace(bench: Bench) -> tuple[float, str]:
    instance = bench.instance
    return pace(bench, Orders(instance.port, [instance.token] * CLIENTS, LINES, terms).by_http)


def _time(api: Client, number: int) -> float:
    api.post(f"/api/v1/lines/{LINES[0]}/orders", client_id=number, **terms(0))
    return (time.monotonic() - api.started) * 1000
