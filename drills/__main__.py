"""`./run drill [--seed N] [--count N] [--rate N] [FAULT...]` prints a line for each drill."""

import secrets
import signal
import sys
from argparse import ArgumentParser

from drills import report
from drills.faults import FAULTS
from drills.gateway import ORDERS_A_SECOND
from drills.series import run_series

MAX_COUNT, MAX_RATE = 10_000, 2000


def main() -> None:
    parser = ArgumentParser(prog="./run drill", description="Runs faults against a twlink of its own.")
    parser.add_argument("--seed", type=int, help="the first drill's; each takes the next (default: random)")
    parser.add_argument("--count", type=int, help="how many drills (default: one for each fault)")
    parser.add_argument(
        "--rate",
        type=int,
        default=ORDERS_A_SECOND,
        help="orders a second through the pools (default: %(default)s)",
    )
    parser.add_argument("faults", nargs="*", metavar="FAULT", help=f"taken in turn: {', '.join(FAULTS)}")
    options = parser.parse_intermixed_args()
    names = options.faults or list(FAULTS)
    count = len(names) if options.count is None else options.count
    if unknown := set(names) - FAULTS.keys():
        parser.error(f"no fault is named {min(unknown)}. There are: {', '.join(FAULTS)}.")
    if not 0 < count <= MAX_COUNT:
        parser.error(f"--count must be from 1 to {MAX_COUNT}.")
    if not 0 < options.rate <= MAX_RATE:
        parser.error(f"--rate must be from 1 to {MAX_RATE}.")
    seed = secrets.randbelow(1_000_000) if options.seed is None else options.seed

    # So that whatever a drill has frozen is woken, and the instance stopped.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    results = []
    try:
        for result in run_series(names, seed, count, options.rate):
            results.append(result)
            print(report.describe(result), flush=True)
    except KeyboardInterrupt:
        print("Stopped early.")
    print(report.summarize(results))
    sys.exit(len(results) < count or any(result.problems for result in results))


if __name__ == "__main__":
    main()
