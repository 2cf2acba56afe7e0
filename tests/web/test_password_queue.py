"""One new password for many sockets, sent in turn."""

from datetime import timedelta

import pytest
from django.utils import timezone

from console.access import command_line
from console.errors import Conflict
from console.models import Event
from files_app import restored
from files_app.models import PasswordChange, Transfer, WaitingPassword
from files_app.sockets import outcomes, password_queue, passwords
from protocols.link import SendingAnswered
from sessions_app.models import Line
from tests.web.conftest import add_socket
from tests.web.test_sockets import receive, send

ACCEPTED = b"0" * 10


@pytest.fixture
def three():
    add_socket(1, "file-send"), add_socket(2, "file-receive")
    return [add_socket(number) for number in (4, 5, 6)]


def answer(result):
    """Carry the next B37, and return what it said."""
    outcomes.tend()
    ((transfer, content),) = send(Line.objects.get(name="tse-1"))
    content.seek(0)
    outcomes.sending_ended(transfer, SendingAnswered(0, b""))
    receive(Line.objects.get(name="tse-2"), "B37", result)
    outcomes.tend()
    return content.read()


def finish_b36():
    Transfer.objects.filter(code="B36").update(state="done")


def stored(lines):
    return [passwords.current(Line.objects.get(pk=line.pk)) for line in lines]


def test_each_waits_for_the_last_ones_result_and_its_b36(three, admin):
    Line.objects.update(password_set_at=timezone.now() - timedelta(days=100))
    admin.post(
        "/sockets/passwords", {"line": [each.pk for each in three], "password": "0042", "again": "0042"}
    )
    assert "tse-5, tse-6" in admin.get("/sockets").text
    for count in (1, 2, 3):
        assert answer(ACCEPTED) == f"9999020{count + 3}12340042".encode()
        assert PasswordChange.objects.count() == count
        finish_b36()
    assert (stored(three), WaitingPassword.objects.count()) == (["0042"] * 3, 0)
    assert [line.password_days for line in Line.objects.all()] == [100, 100, 0, 0, 0]


@pytest.mark.parametrize("result", [b"9999020502", b""], ids=["refused", "in doubt"])
def test_the_first_that_is_not_confirmed_stops_the_rest(three, result):
    password_queue.add(three, "0042", command_line())
    answer(ACCEPTED), finish_b36(), answer(result)
    assert (stored(three), PasswordChange.objects.count()) == (["0042", "1234", "1234"], 2)
    assert "did not confirm the change for tse-5" in str(
        Event.objects.filter(subject=three[2].subject)[0].text
    )
    PasswordChange.objects.filter(state="in_doubt").update(state="unchanged")
    assert password_queue.add(three, "0042", command_line()) == 2


def test_nothing_is_sent_unless_every_broker_can_start(three):
    other = add_socket(7, broker="9A00")
    with pytest.raises(Conflict, match="no socket here that sends"):
        password_queue.add([*three, other], "0042", command_line())
    assert (Transfer.objects.count(), WaitingPassword.objects.count()) == (0, 0)


@pytest.mark.parametrize("end", ["cancel", "restore", "an hour"])
def test_what_has_not_been_sent_can_be_dropped(three, admin, end):
    password_queue.add(three, "0042", command_line())
    with pytest.raises(Conflict, match="not settled"):
        password_queue.add(three[1:], "0043", command_line())
    if end == "cancel":
        admin.post("/password-changes/cancel")
    elif end == "restore":
        restored.make_safe()
    else:
        WaitingPassword.objects.update(created_at=timezone.now() - timedelta(hours=2))
    outcomes.tend()
    assert (WaitingPassword.objects.count(), PasswordChange.objects.count()) == (0, 1)
