from statistics import median

from drills.faults import FAULTS
from drills.series import Result

PROBLEMS_SHOWN = 8


def describe(result: Result) -> str:
    fault = FAULTS[result.fault]
    figure = "" if result.figure is None else f"{fault.figure} {result.figure:.2f} s"
    mark = "FAIL" if result.problems else "SLOW" if _is_slow(result) else "ok"
    counts = f"{result.seconds:4.1f} s {result.orders:5} orders {result.reports:5} reports"
    lines = [f"{mark:4} seed {result.seed} {result.fault:8} {counts}  {figure:16} {result.detail}".rstrip()]
    if result.problems:
        lines += result.problems[:PROBLEMS_SHOWN]
        if (more := len(result.problems) - PROBLEMS_SHOWN) > 0:
            lines.append(f"And {more} more.")
        lines.append(f"Repeat it with: ./run drill --seed {result.seed} {result.fault}")
        lines.append(f"The instance's data and output are in {result.folder}")
    return "\n     ".join(lines)


def summarize(results: list[Result]) -> str:
    failed = [str(result.seed) for result in results if result.problems]
    orders, reports = sum(each.orders for each in results), sum(each.reports for each in results)
    lines = [
        f"{len(results) - len(failed)} of {len(results)} drills passed, "
        f"with {orders:,} orders and {reports:,} reports compared."
    ]
    if seconds := sum(each.trading_seconds for each in results):
        rate = sum(each.pooled for each in results) / seconds
        lines.append(f"The order system sent {rate:.0f} orders a second through the pools, outages included.")
    if failed:
        lines.append(f"Seeds that failed: {', '.join(failed)}.")
    for name, fault in FAULTS.items():
        own = [result for result in results if result.fault == name]
        if figures := [result.figure for result in own if result.figure is not None]:
            spread = f"median {median(figures):.2f} s, worst {max(figures):.2f} s"
            line = f"{fault.figure}: {spread} of {len(figures)}"
            lines.append(
                line + (f"; {sum(map(_is_slow, own))} over {fault.target} s" if fault.target else "")
            )
    return "\n".join(lines)


def _is_slow(result: Result) -> bool:
    target = FAULTS[result.fault].target
    return target is not None and result.figure is not None and result.figure > target
