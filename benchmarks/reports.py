"""Reports checked and committed a second, against bare COPY of the same rows into a like table."""

import time
from collections.abc import Iterator
from statistics import median
from typing import Any

import psycopg

from benchmarks.bench import Bench, Result, peak_megabytes, running
from scripts.rig import until

REPORTS, ROUNDS = 300_000, 5
COMMIT_EVERY, LONE_COMMITS = 5000, 3000
TARGET_RATIO, TARGET_MEGABYTES = 0.7, 200
TARGET_FOLDED_RATIO, TARGET_OVER_LONE_COMMITS = 0.3, 15

Database = psycopg.Connection[Any]
_BEHIND = "SELECT position FROM sessions_app_linestatus EXCEPT SELECT position FROM sessions_app_blottermark"


def run() -> Iterator[Result]:
    with running({"session_id": 1}) as bench, bench.instance.connect() as database:
        bench.add_line("flooded", 1)
        rounds = [(*_through_twlink(bench, database), *_bare(database)) for _ in range(ROUNDS)]
        peak = peak_megabytes(bench.instance.child("lines-1").pid)
    stored, folded, copied, lone = zip(*rounds, strict=True)
    yield _compare("Reports stored", stored, "bare COPY", copied, TARGET_RATIO)
    yield _compare("With the blotter up to date", folded, "bare COPY", copied, TARGET_FOLDED_RATIO)
    yield _compare("With the blotter up to date", folded, "a commit each", lone, TARGET_OVER_LONE_COMMITS)
    yield Result(
        f"Line worker's peak memory: {peak} MB (target under {TARGET_MEGABYTES})", peak < TARGET_MEGABYTES
    )


def wait_for_blotter(database: Database, seconds: float = 300) -> None:
    until(lambda: not database.execute(_BEHIND).fetchall(), seconds, every=0.05)


def _compare(
    what: str, ours: tuple[float, ...], baseline: str, bare: tuple[float, ...], target: float
) -> Result:
    ratios = sorted(mine / theirs for mine, theirs in zip(ours, bare, strict=True))
    return Result(
        f"{what}: {median(ours):,.0f}/s, {baseline} {median(bare):,.0f}/s: {median(ratios):.2f}x "
        f"({ratios[0]:.2f} to {ratios[-1]:.2f}; target {target}x)",
        median(ratios) >= target,
    )


def _through_twlink(bench: Bench, database: Database) -> tuple[float, float]:
    """Reports a second: until the last is committed, and until the blotter has it too."""

    def stored() -> int:
        return int(database.execute("SELECT stored_seq FROM sessions_app_linestatus").fetchall()[0][0])

    last = bench.exchange("flood", count=REPORTS)["last_seq"]
    # The simulator makes them all before it answers, and sends only as fast as the worker reads.
    started, first = time.perf_counter(), stored()
    until(lambda: stored() >= last, 300, every=0.02)
    committed = time.perf_counter()
    wait_for_blotter(database)
    return (last - first) / (committed - started), (last - first) / (time.perf_counter() - started)


def _bare(database: Database) -> tuple[float, float]:
    """Rows a second, with the machine to itself: by COPY, and with a commit for each."""
    database.execute("CREATE TABLE IF NOT EXISTS bare (LIKE sessions_app_frame INCLUDING ALL)")
    query = "SELECT * FROM sessions_app_frame WHERE seq IS NOT NULL ORDER BY position DESC LIMIT %s"
    cursor = database.execute(query, [REPORTS], binary=True)
    rows, types = cursor.fetchall()[::-1], [column.type_code for column in cursor.description or ()]
    insert, started = f"INSERT INTO bare VALUES ({', '.join(['%s'] * len(types))})", time.perf_counter()
    for row in rows[:LONE_COMMITS]:
        database.execute(insert, row)
    lone, rows, started = (
        LONE_COMMITS / (time.perf_counter() - started),
        rows[LONE_COMMITS:],
        time.perf_counter(),
    )
    for start in range(0, len(rows), COMMIT_EVERY):
        with cursor.copy("COPY bare FROM STDIN (FORMAT BINARY)") as copy:
            copy.set_types(types)
            for row in rows[start : start + COMMIT_EVERY]:
                copy.write_row(row)
    return len(rows) / (time.perf_counter() - started), lone
