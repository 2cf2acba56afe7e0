from datetime import UTC, datetime, timedelta

import pytest

from protocols.taifex.systems import SystemType
from sessions_app.lines.lockouts import LockoutCounters
from sessions_app.models import LineStatus
from sessions_app.worker.routes import Routes


@pytest.fixture
def budget(line):
    budget = LockoutCounters(line, line.status)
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


@pytest.mark.parametrize("spent_logon", [True, False])
def test_only_a_password_that_has_worked_gets_one_more_try(budget, spent_logon):
    """TMP 3.8: three bad logons lock a line, and the third is left for a person."""
    password = budget.line.encrypted_password
    budget.begin_logon(password)
    assert not budget.may_retry_logon(spent_logon=spent_logon)
    budget.logon_accepted()
    budget.begin_logon(password)
    assert budget.may_retry_logon(spent_logon=spent_logon)
    budget.status.bad_logons = 2 - spent_logon
    assert not budget.may_retry_logon(spent_logon=spent_logon)


def test_a_changed_password_gets_no_second_try(budget):
    budget.begin_logon("old")
    budget.logon_accepted()
    budget.begin_logon("new")
    assert not budget.may_retry_logon(spent_logon=True)


@pytest.mark.parametrize("route_count", [1, 2])
@pytest.mark.parametrize("least_wait", [0, 30], ids=["silent", "status-1"])
@pytest.mark.parametrize("open_hours", [(0, 0), (2, 8), (2, 12), (0.5, 15)])
def test_a_shut_exchange_never_uses_up_the_connections(
    budget, monkeypatch, route_count, least_wait, open_hours
):
    """TMP 3.8: 100 disconnects lock a line. This exchange hangs up on every connection while it is shut."""
    start = budget.line.venue_settings.system.session_start(datetime.now(UTC))
    opens, closes = (hours * 3600 for hours in open_hours)
    routes, now, lateness = Routes(on_backup=False), 0.0, 0.0
    routes.count = route_count
    monkeypatch.setattr("django.utils.timezone.now", lambda: start + timedelta(seconds=now))
    while True:
        index, wait = routes.choose(now)
        if (now := now + wait) >= 86_400:
            break
        assert not budget.reason_not_to_dial()
        budget.status.connections += 1
        routes.connected(index, now, budget.connection_interval)
        if is_open := opens <= now < closes:
            lateness, now = now - opens, closes
        delay = max(budget.least_delay, least_wait)
        routes.ended(index, now, was_live=is_open, was_steady=is_open, least_delay=delay)
    assert budget.status.connections <= 82
    assert lateness <= opens / 4


def test_a_backup_that_takes_no_connection_is_still_dialled_while_the_primary_is_paced():
    routes = Routes(on_backup=False)
    routes.count = 2
    for _ in range(10):
        routes.connected(0, 0, 1000)
    routes.dial_failed(1, 0)
    assert routes.paced_until > 60
    assert (routes.other_due(0, 0), routes.other_due(0, 0.5), routes.other_due(1, 0.5)) == (None, 1, None)
