"""Which address is dialled next, on a fake clock."""

from hypothesis import given
from hypothesis import strategies as st

from sessions_app.worker.routes import Routes

DROPPED = {"was_live": True, "was_steady": True, "least_delay": 0}
NEVER_LIVE = {"was_live": False, "was_steady": False, "least_delay": 0}


def routes(count=2, on_backup=False):
    made = Routes(on_backup=on_backup)
    made.count = count
    return made


def test_one_drop_does_not_move_a_line_from_either_route():
    for index in (0, 1):
        each = routes(on_backup=bool(index))
        each.ended(index, 100, **DROPPED)
        assert each.choose(100) == (index, 0.5)


def test_a_dead_primary_sends_it_to_each_backup_in_turn_with_no_wait():
    each, tried = routes(count=3), []
    for _ in range(4):
        tried.append(each.choose(100))
        each.dial_failed(tried[-1][0], 100)
    assert tried == [(0, 0), (1, 0), (2, 0), (0, 0.5)]


def test_a_backup_that_wastes_connections_is_slowed_but_the_primary_is_not():
    each = routes()
    for _ in range(6):
        each.ended(1, 100, **NEVER_LIVE)
    each.dial_failed(0, 100)
    assert each.choose(100) == (0, 0.5)
    each.host_failed(100, is_down=True)
    assert each.choose(100) == (1, 0)


def test_a_live_line_that_fails_its_check_after_p39_goes_straight_to_the_backup():
    each = routes()
    each.host_failed(100, is_down=False)
    assert each.choose(100) == (0, 0)
    each.ended(0, 105, **DROPPED)
    assert each.choose(105) == (1, 0)


@given(st.integers(1, 3), st.lists(st.booleans(), min_size=100, max_size=100))
def test_hosts_that_take_the_call_and_fail_cost_few_connections_in_ten_minutes(count, refusals):
    each, now, connections = routes(count), 0.0, 0
    for is_refused in refusals * 3:
        index, wait = each.choose(now)
        if (now := now + wait) < 600:
            connections += not is_refused
            each.dial_failed(index, now) if is_refused else each.ended(index, now, **NEVER_LIVE)
    assert connections <= 17 * count
