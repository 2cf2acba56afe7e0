"""`./run bench [NAME...]` prints each figure beside its baseline, and fails if one misses its target."""

import sys

from benchmarks import (
    feeds,
    gateway,
    latency,
    limits,
    long_day,
    orders,
    overload,
    pages,
    pickup,
    reports,
    sockets,
    stock_fills,
    stock_kill,
)

BENCHMARKS = {
    "reports": reports.run,
    "latency": latency.run,
    "gateway": gateway.throughput,
    "events": gateway.events,
    "limits": limits.run,
    "stock-kill": stock_kill.run,
    "overload": overload.run,
    "pages": pages.run,
    "long-day": long_day.run,
    "blotter": orders.blotter,
    "stock-fills": stock_fills.run,
    "burst": orders.burst,
    "pickup": pickup.transfer,
    "failover": pickup.failover,
    "transfer": sockets.transfer,
    "sockets": sockets.heartbeats,
    "flood": feeds.flood,
    "feed": feeds.steady,
}
MARKS = {True: "ok  ", False: "MISS", None: "    "}


def main(names: list[str]) -> None:
    if unknown := set(names) - BENCHMARKS.keys():
        sys.exit(f"No benchmark is named {min(unknown)}. There are: {', '.join(BENCHMARKS)}.")
    missed = False
    for name in names or BENCHMARKS:
        for result in BENCHMARKS[name]():
            print(f"{MARKS[result.is_met]} {result.text}", flush=True)
            missed |= result.is_met is False
    sys.exit(missed)


if __name__ == "__main__":
    main(sys.argv[1:])
