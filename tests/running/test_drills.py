"""Each fault once. A drill's own checks are the assertions; how long anything took is not."""

import copy
from contextlib import closing

import pytest

from drills import checks, report
from drills.environment import set_up
from drills.evidence import OrderState
from drills.faults import FAULTS
from drills.series import Drills, Result

# Orders a second through the pools. `./run drill` sends more.
RATE = 40
# Short ones. Those under 20 bring a kill switch, by break-glass in `postgres` and `daphne`.
SEEDS = dict.fromkeys(FAULTS, 22) | {
    "kill": 4,
    "postgres": 7,
    "daphne": 13,
    "writes": 23,
    "silence": 23,
    "cut": 14,
}


@pytest.fixture(scope="module")
def drills(tmp_path_factory):
    with set_up(tmp_path_factory.mktemp("drills"), seed=0) as env, closing(Drills(env, RATE)) as drills:
        yield drills


@pytest.mark.parametrize("fault", FAULTS)
def test_nothing_is_lost(drills, fault):
    result = drills.run(fault, SEEDS[fault])
    assert not result.problems, report.describe(result)
    assert result.orders
    assert result.reports


@pytest.fixture
def found(drills):
    """What a real drill left, to be tampered with."""
    if not drills.evidence.book:
        drills.run("redis", SEEDS["redis"])
    assert checks.problems(drills.evidence) == []
    return copy.deepcopy(drills.evidence)


def an_order(found):
    return next(key for key, count in found.entries.items() if count and key in found.book)


FALSEHOODS = {
    "lost report": lambda found: found.stored["taifex-order-1"].pop(),
    "doubled report": lambda found: found.stored["twse-report-3"].append(found.sent["twse-report-3"][0]),
    "made up report": lambda found: found.sent["taifex-copy-3"].pop(),
    "out of order": lambda found: found.stored["tpex-report-2"].reverse(),
    "2 times": lambda found: found.entries.update([an_order(found)]),
    "has 2 orders": lambda found: found.client_ids.update([min(found.accepted)]),
    "has 0 orders": lambda found: found.accepted.add("forgotten"),
    "filled=99, leaves=0) in the blotter": lambda found: found.blotter.update(
        {an_order(found): OrderState("filled", 99, 0)}
    ),
    "not in the blotter": lambda found: found.blotter.pop(an_order(found)),
    "is unknown at": lambda found: found.blotter.update({("taifex", "?????"): OrderState("open", 0, 1)}),
    "filled=99, leaves=0) in the order system's book": lambda found: found.from_events.update(
        {an_order(found): OrderState("filled", 99, 0)}
    ),
    "not in the order system's book": lambda found: found.from_events.pop(an_order(found)),
    "has no answer": lambda found: found.unanswered.append("forgotten"),
    "refused, and has an order": lambda found: found.refused.update(
        {min(found.accepted): "409: kill switch"}
    ),
    "A pool refused": lambda found: found.refused.update(other="422: No such product."),
    "still in_doubt": lambda found: found.pending.append(("new", "T0001", "in_doubt")),
    "two owners": lambda found: found.at_exchange["twse-order-1"].update(second_callers=1),
    "locked out": lambda found: found.at_exchange["taifex-order-2"].update(locked=True),
    "bad logon": lambda found: found.at_exchange["tpex-order-1"].update(bad_logons=1),
    "not logged on": lambda found: found.at_exchange["taifex-order-1"].update(state="down"),
}


@pytest.mark.parametrize("words", FALSEHOODS)
def test_a_falsified_record_is_noticed(found, words):
    FALSEHOODS[words](found)
    (problem,) = checks.problems(found)
    assert words in problem


def test_a_failure_says_how_to_repeat_it_and_a_slow_takeover_is_counted():
    failed, slow = (
        Result("cut", 41, problems=["taifex-order-1 lost report 7."]),
        Result("kill", 42, figure=5.5),
    )
    assert "./run drill --seed 41 cut" in report.describe(failed)
    assert report.describe(slow).startswith("SLOW")
    assert report.summarize([failed, slow]).splitlines() == [
        "1 of 2 drills passed, with 0 orders and 0 reports compared.",
        "Seeds that failed: 41.",
        "takeover: median 5.50 s, worst 5.50 s of 1; 1 over 5 s",
    ]
