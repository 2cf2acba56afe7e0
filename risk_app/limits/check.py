"""Limits, as a step of intake.

A group that needs the totals or the paces takes one lock, and holds it until it commits. So each group sees
every order that was passed before it, on any line and by any process.
"""

import logging
from collections.abc import Sequence

from console.errors import Conflict, Refusal
from risk_app.limits import judging, memory, paces, suspending
from risk_app.limits.breaches import Breach
from risk_app.limits.index import Index
from risk_app.limits.judging import Case, Judge
from risk_app.limits.memory import MEMORY
from sessions_app.orders.submissions import Check, Submission

# These purposes always add risk. Any other may be a cancel, which must not wait.
_ADDING_RISK = ("order.new", "quote.new", "order.reprice", "block.new", "block.confirm")

logger = logging.getLogger(__name__)


class OverLimit(Conflict):
    def __init__(self, breaches: Sequence[Breach]) -> None:
        # One that suspends is the likeliest to be asked about.
        super().__init__(max(breaches, key=suspending.is_due).refusal)
        self.breaches = breaches


class LimitCheck(Check):
    def prepare(self, submissions: Sequence[Submission]) -> None:
        adds_risk = any(each.purpose.startswith(_ADDING_RISK) for each in submissions)
        if adds_risk and (version := memory.version()) and not MEMORY.is_ready(version):
            MEMORY.refresh()

    def judge(self, submissions: Sequence[Submission]) -> None:
        if not (submissions and (version := memory.version())):
            return
        while (breaches := _judge(submissions, version)) is None:
            pass  # the limits changed while it waited for the lock
        if breaches:
            MEMORY.notes.store(breaches)

    def on_refused(self, submissions: Sequence[Submission]) -> None:
        errors = [each.error for each in submissions if isinstance(each.error, OverLimit)]
        if breaches := [breach for error in errors for breach in error.breaches]:
            # The rest of the group is stored, and must get its answers. The next breach tries again.
            try:
                suspending.suspend(breaches)
                MEMORY.notes.store(breaches)
            except Exception:
                logger.exception("A breach of a limit could not be followed up")


def _judge(submissions: Sequence[Submission], version: memory.Version) -> list[Breach] | None:
    """Refuse those that break a limit. Returns the breaches of the rest, or None to be called again."""
    with MEMORY.without_delay():
        MEMORY.update(version)
        cases = _cases(submissions, index := MEMORY.index)
    needs_totals = any(case.additions for case in cases.values())
    legs = [each for case in cases.values() for each in case.legs]
    needs_prices = any(limit.bounds_prices for _, _, limits in legs for limit in limits)
    keys = {key for case in cases.values() for key in case.paced}
    now, known = paces.lock_and_read(keys) if needs_totals or needs_prices or keys else (0, {})
    let_through = []
    with MEMORY.without_delay():
        if MEMORY.index is not index:
            return None
        if needs_totals or needs_prices:
            MEMORY.follow()
        if needs_prices:
            MEMORY.prices.read_feed(leg.instrument for _, leg, _ in legs)
        judge = Judge(MEMORY.totals, known, MEMORY.prices.of)
        for submission, case in cases.items():
            if (breaches := judge.weigh(case, now)) and breaches[0].refuses:
                submission.error = OverLimit(breaches)
            else:
                let_through += breaches
    paces.save(known)
    return let_through


def _cases(submissions: Sequence[Submission], index: Index) -> dict[Submission, Case]:
    """Return the cases that some limit matches."""
    cases = {}
    for submission in submissions:
        try:
            if (case := judging.case_of(MEMORY.catalogue.draft_of(submission), index)).legs:
                cases[submission] = case
        except Refusal as error:
            submission.error = error
    return cases
