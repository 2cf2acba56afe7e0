"""Drills one after another on one environment, and on a fresh one after a failure."""

import shutil
import tempfile
import time
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from random import Random

from drills import checks, evidence
from drills.environment import TIMEOUT_SECONDS, Environment, Failed, set_up
from drills.evidence import Evidence
from drills.faults import FAULTS, FaultRun
from drills.gateway import ORDERS_A_SECOND, Gateway
from drills.kill_switch import KillSwitchRun
from drills.traffic import Traffic

SWITCH_CHANCE = 0.4
LOOK_SECONDS = 0.25
# Every look compares every order, so past this many the series goes on with a fresh instance.
MOST_ORDERS = 40_000


@dataclass
class Result:
    fault: str
    seed: int
    detail: str = ""
    # Until the lines were live again, where the fault measures that.
    figure: float | None = None
    seconds: float = 0
    orders: int = 0
    reports: int = 0
    # How many orders the order system sent, and for how long it traded.
    pooled: int = 0
    trading_seconds: float = 0
    problems: list[str] = field(default_factory=list)
    # Of a failure: where the instance's data and output are kept.
    folder: Path | None = None


class Drills:
    def __init__(self, env: Environment, rate: float = ORDERS_A_SECOND) -> None:
        self._env, self._traffic, self._gateway = env, Traffic(env), Gateway(env, rate)
        self._checked: Counter[str] = Counter()
        self.evidence = Evidence()

    def close(self) -> None:
        self._gateway.close()

    def run(self, name: str, seed: int) -> Result:
        result, began = Result(name, seed), time.monotonic()
        orders, reports = len(self.evidence.accepted), self._checked.total()
        try:
            self._run_fault(result)
        except Failed as failure:
            result.problems.append(str(failure))
        except Exception as error:  # whatever twlink did to cause it, the run goes on
            result.problems.append(f"The drill broke off: {error!r}")
        result.orders, result.reports = len(self.evidence.accepted) - orders, self._checked.total() - reports
        result.seconds = time.monotonic() - began
        return result

    def _run_fault(self, result: Result) -> None:
        env, fault, random = self._env, FAULTS[result.fault], Random(result.seed)
        has_switch = random.random() < SWITCH_CHANCE
        kill_switch = KillSwitchRun(env, random, breaks_glass=fault.breaks_glass) if has_switch else None
        run = FaultRun(env, random, kill_switch)
        env.reset_lockout_counters()
        if fault.needs_a_standby:
            env.wait_for_a_standby()
        before, pooled, began = env.at_exchanges(), self._gateway.count_orders(), time.monotonic()
        with self._gateway.flowing(result.seed), self._traffic.flowing(result.seed):
            time.sleep(random.uniform(0.5, 1))
            try:
                result.figure = fault.cause(run)
            finally:
                result.detail = "; ".join(str(part) for part in (run.detail, kill_switch) if part)
            env.wait_until_live()
            if kill_switch:
                kill_switch.confirm_and_release()
            time.sleep(0.3)
        result.trading_seconds = time.monotonic() - began
        result.problems += self._settle()
        result.pooled = self._gateway.count_orders() - pooled
        for line, status in env.at_exchanges().items():
            if fault.drops_no_line and status["logons"] != before[line]["logons"]:
                result.problems.append(f"{line.name} was dropped.")

    def _settle(self) -> list[str]:
        """Wait for replays, queries and the blotter to catch up.

        Return the problems that remain at the deadline.
        """
        deadline = time.monotonic() + TIMEOUT_SECONDS
        while True:
            time.sleep(LOOK_SECONDS)
            # Gathering is hard work for the web process, so let it finish the order system's requests first.
            if self._gateway.is_waiting() and time.monotonic() < deadline:
                continue
            self.evidence = evidence.gather(self._env, self._gateway, self._traffic.accepted, self._checked)
            if not (problems := checks.problems(self.evidence)) or time.monotonic() > deadline:
                self._checked.update({name: len(sent) for name, sent in self.evidence.sent.items()})
                return problems


def run_series(
    names: Sequence[str], seed: int, count: int, rate: float = ORDERS_A_SECOND
) -> Iterator[Result]:
    plan = deque((names[index % len(names)], seed + index) for index in range(count))
    while plan:
        folder, has_failed = Path(tempfile.mkdtemp(prefix="twlink-drill-")), False
        try:
            with set_up(folder, plan[0][1]) as env, closing(Drills(env, rate)) as drills:
                while plan and not has_failed and len(drills.evidence.book) < MOST_ORDERS:
                    result = drills.run(*plan.popleft())
                    if has_failed := bool(result.problems):
                        result.folder = folder
                    yield result
        finally:
            if not has_failed:
                shutil.rmtree(folder, ignore_errors=True)
