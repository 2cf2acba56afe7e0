from datetime import UTC, datetime

import pytest

from protocols.taifex.systems import SystemType
from sessions_app.budget import Budget
from sessions_app.models import LineStatus


@pytest.fixture
def budget(line):
    budget = Budget(line, line.status)
    budget.turn_session()
    return budget


@pytest.mark.parametrize(("count", "last_allowed"), [("connections", 89), ("flow_violations", 7)])
def test_a_line_stops_short_of_each_lock_out(budget, count, last_allowed):
    setattr(budget.status, count, last_allowed)
    assert not budget.reason_not_to_dial()
    setattr(budget.status, count, last_allowed + 1)
    assert "lock it" in str(budget.reason_not_to_dial())


def test_an_unanswered_logon_counts_as_refused_until_the_password_has_worked(budget):
    for _ in range(2):
        assert not budget.reason_not_to_log_on()
        budget.begin_logon("password")
    assert budget.reason_not_to_log_on()
    budget.logon_accepted()
    for _ in range(5):
        budget.begin_logon("password")
    assert not budget.reason_not_to_log_on()


def test_the_logon_that_could_lock_a_line_needs_a_persons_word(api, line):
    LineStatus.objects.update(state="needs_attention", bad_logons=2)
    assert api.post(f"/lines/{line.name}/start").status_code == 409
    assert api.post(f"/lines/{line.name}/start?counts_cleared=true").json()["state"] == "connecting"


@pytest.mark.parametrize(
    ("system", "first", "last"),
    [(20, (20, 22, 0), (21, 21, 59)), (21, (21, 6, 0), (22, 5, 59))],
)
def test_a_trading_session_runs_through_both_midnights(system, first, last):
    sessions = {
        SystemType(system).trading_session(datetime(2026, 12, *at, tzinfo=UTC)) for at in (first, last)
    }
    assert [session.day for session in sessions] == [21]
