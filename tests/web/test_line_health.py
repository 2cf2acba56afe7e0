"""Cancels on an impaired TAIFEX line, and R18s on its timeline."""

import pytest

from console.models import Event, Level
from sessions_app.models import LineStatus
from tests.frames import frame
from tests.web.conftest import add_line
from tests.web.desk import Desk, pass_time

K101 = "K1012100010061000610001"


@pytest.fixture
def sibling(desk, api):
    return Desk(add_line(name="sibling", session_id=2), api)


def impair(*desks):
    LineStatus.objects.filter(line__in=[each.line for each in desks]).update(is_impaired=True)


def exec_types(desk):
    return [message["ExecType"] for message in desk.take()]


@pytest.mark.parametrize(("status", "again"), [(89, ["4"]), (99, ["4"]), (241, ["4"]), (16, [])])
def test_a_cancel_refused_for_its_lines_fault_goes_again_by_a_sibling(desk, sibling, status, again):
    """TMP 3.3.1: 241 says to use another session."""
    desk.change(desk.open(), "cancel")
    desk.refuse(*desk.take(), status)
    assert (exec_types(desk), exec_types(sibling)) == ([], again)


def test_a_cancel_does_not_go_round_impaired_lines(desk, sibling):
    order = desk.open()
    impair(desk, sibling)
    desk.change(order, "cancel")
    pass_time(2)
    desk.refuse(*desk.take(), 241)
    pass_time(2)
    assert (exec_types(desk), exec_types(sibling)) == ([], [])


def test_a_queued_cancel_leaves_a_line_that_becomes_impaired(desk, sibling):
    desk.change(desk.open(), "cancel")
    impair(desk)
    pass_time(2)
    assert (exec_types(desk), exec_types(sibling)) == ([], ["4"])


def test_an_impaired_sibling_is_better_than_a_line_that_is_down(desk, sibling):
    desk.change(desk.open(), "cancel")
    impair(sibling)
    desk.set_state("retrying")
    pass_time(2)
    assert exec_types(sibling) == ["4"]


@pytest.mark.parametrize(
    ("data", "status", "level", "shown"),
    [
        ("系統通知\0x", 0, Level.WARNING, "System notice (R18): 系統通知 x"),
        ("", 93, Level.WARNING, "Status 93"),
        (K101, 0, Level.INFO, f"{K101} was accepted"),
        (K101, 155, Level.WARNING, "was refused. Status 155"),
        ("K102", 248, Level.INFO, "K102 accepted"),
    ],
)
def test_every_r18_is_on_the_lines_timeline(desk, data, status, level, shown):
    """TMP 2.11: the exchange sends R18 unasked, as well as in answer to R17."""
    desk.hear(frame("R18", status_code=status, data=data), numbered=False)
    event = Event.objects.filter(subject=desk.line.subject).latest("id")
    assert event.level == level
    assert shown in str(event.text)
