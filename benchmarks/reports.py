"""Reports checked and committed a second, against bare COPY of the same rows into a like table."""

import time
from collections.abc import Iterator
from statistics import median
from typing import Any

import psycopg

from benchmarks.bench import Bench, Result, peak_megabytes, running
from scripts.rig import until

REPORTS, ROUNDS = 300_000, 3
COMMIT_EVERY = 5000
TARGET_RATIO, TARGET_MEGABYTES = 0.5, 200


def run() -> Iterator[Result]:
    with running({"session_id": 1}) as bench, bench.instance.connect() as database:
        bench.add_line("flooded", 1)
        rounds = [(_through_twlink(bench, database), _bare_copy(database)) for _ in range(ROUNDS)]
        peak = peak_megabytes(bench.instance.child("lines-1").pid)
    ratios = sorted(ours / bare for ours, bare in rounds)
    ours, bare = (median(rates) for rates in zip(*rounds, strict=True))
    yield Result(
        f"Reports stored: {ours:,.0f}/s, bare COPY {bare:,.0f}/s: {median(ratios):.2f}x "
        f"({ratios[0]:.2f} to {ratios[-1]:.2f}; target {TARGET_RATIO}x)",
        median(ratios) >= TARGET_RATIO,
    )
    yield Result(
        f"Line worker's peak memory: {peak} MB (target under {TARGET_MEGABYTES})", peak < TARGET_MEGABYTES
    )


def _through_twlink(bench: Bench, database: psycopg.Connection[Any]) -> float:
    def stored() -> int:
        return int(database.execute("SELECT stored_seq FROM sessions_app_linestatus").fetchall()[0][0])

    last = bench.exchange("flood", count=REPORTS)["last_seq"]
    # The simulator makes them all before it answers, and sends only as fast as the worker reads.
    started, first = time.perf_counter(), stored()
    until(lambda: stored() >= last, 300, every=0.02)
    return float((last - first) / (time.perf_counter() - started))


def _bare_copy(database: psycopg.Connection[Any]) -> float:
    # The baseline gets the machine to itself.
    behind = (
        "SELECT position FROM sessions_app_linestatus EXCEPT SELECT position FROM sessions_app_blottermark"
    )
    until(lambda: not database.execute(behind).fetchall(), 300)
    database.execute("CREATE TABLE IF NOT EXISTS bare (LIKE sessions_app_frame INCLUDING ALL)")
    query = "SELECT * FROM sessions_app_frame WHERE seq IS NOT NULL ORDER BY position DESC LIMIT %s"
    cursor = database.execute(query, [REPORTS], binary=True)
    rows, types = cursor.fetchall()[::-1], [column.type_code for column in cursor.description or ()]
    started = time.perf_counter()
    for start in range(0, len(rows), COMMIT_EVERY):
        with cursor.copy("COPY bare FROM STDIN (FORMAT BINARY)") as copy:
            copy.set_types(types)
            for row in rows[start : start + COMMIT_EVERY]:
                copy.write_row(row)
    return len(rows) / (time.perf_counter() - started)
