from datetime import timedelta

import pytest

from console.access import command_line
from protocols.link import KillSwitchAnswered
from sessions_app.kill_switch import dispatch, switches
from sessions_app.lines.blocking import blocking
from sessions_app.models import KillCommand, KillLeg, LineStatus
from tests.web.conftest import add_line


def send(line):
    LineStatus.objects.update(holder="us")
    return dispatch.due_commands("us", {line.pk: dispatch.Carrier(line, 0, 10)})


def engage(line):
    return switches.engage("line", line.name, "drill", command_line())


@pytest.mark.parametrize(
    ("last", "days_ago", "expected"),
    [(40, 0, [41]), (40, 1, [41]), (9000, 0, [9001]), (9000, 1, [1]), (9999, 0, [])],
)
def test_numbers_rise_and_start_over_only_between_sessions(line, last, days_ago, expected):
    engage(line)
    dispatch.record_answer(line.pk, KillSwitchAnswered(send(line)[0].data, 0))
    KillCommand.objects.update(number=last, trading_session=line.trading_session - timedelta(days=days_ago))
    engage(line)
    assert [command.number for command in send(line)] == expected


@pytest.mark.parametrize(
    ("status", "state"), [(0, "confirmed"), (248, "confirmed"), (155, "sent"), (12, "refused")]
)
def test_only_the_exchanges_yes_confirms(line, status, state):
    switch = engage(line)
    dispatch.record_answer(line.pk, KillSwitchAnswered(send(line)[0].data, status))
    assert switches.get(switch.pk).state == state
    assert blocking(line) == switch


def test_orders_stay_blocked_until_the_exchange_confirms_the_release(line):
    switch = engage(line)
    dispatch.record_answer(line.pk, KillSwitchAnswered(send(line)[0].data, 0))
    switches.release(switch.pk, command_line())
    (release,) = send(line)
    assert blocking(line) == switch
    dispatch.record_answer(line.pk, KillSwitchAnswered(release.data, 0))
    assert blocking(line) is None


def test_a_line_added_later_comes_under_a_standing_switch(line):
    switch = switches.engage("broker", line.broker, "drill", command_line())
    assert blocking(add_line(name="night", system_type=21)) == switch
    assert blocking(add_line(name="other", broker="F999000", fcm_id=9)) is None


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        ({"scope": "all", "reason": " "}, 422, "reason"),
        ({"scope": "all", "reason": "a\0b"}, 422, "cannot be stored"),
        ({"scope": "planet", "reason": "x"}, 422, "scope"),
        ({"scope": "line", "target": "nope", "reason": "x"}, 404, "nope"),
        ("{", 400, "JSON"),
        ({"scope": "all", "reason": "x" * 300_000}, 413, "256 KB"),
    ],
    ids=range(6),
)
def test_a_bad_request_names_its_cause_and_engages_nothing(api, line, body, status, cause):
    response = api.post("/kill-switches", body)
    assert (response.status_code, cause in response.json()["detail"]) == (status, True)
    assert not switches.active()


def test_a_switch_that_the_exchange_refused_needs_no_release_from_it(line):
    switch = engage(line)
    dispatch.record_answer(line.pk, KillSwitchAnswered(send(line)[0].data, 12))
    assert switches.release(switch.pk, command_line()).state == "released"


def test_a_release_that_no_line_can_carry_may_be_taken_by_phone(line, api):
    switch = engage(line)
    dispatch.record_answer(line.pk, KillSwitchAnswered(send(line)[0].data, 0))
    assert api.post(f"/kill-switches/{switch.pk}/release-by-phone").status_code == 409
    api.post(f"/kill-switches/{switch.pk}/release")
    assert api.post(f"/kill-switches/{switch.pk}/release-by-phone").json()["state"] == "released"


def end_pause():
    KillLeg.objects.update(answer_by=None)


@pytest.mark.parametrize("status", [2, 4, 16, 240, 241])
def test_a_status_that_means_later_uses_up_no_try(line, status):
    """TAIFEX TMP 3.3.1: these say to send later, or by another session."""
    switch = engage(line)
    for _ in range(dispatch.MAX_ATTEMPTS * 2):
        (command,) = send(line)
        dispatch.record_answer(line.pk, KillSwitchAnswered(command.data, status))
        assert (send(line), switches.get(switch.pk).state) == ([], "sent")
        assert f"Status {status}" in str(KillLeg.objects.get().problem)
        end_pause()
    dispatch.record_answer(line.pk, KillSwitchAnswered(send(line)[0].data, 0))
    assert switches.get(switch.pk).state == "confirmed"


def test_a_release_does_not_wait_for_a_pause(line):
    switch = engage(line)
    dispatch.record_answer(line.pk, KillSwitchAnswered(send(line)[0].data, 2))
    switches.release(switch.pk, command_line())
    assert [command.releases for command in send(line)] == [True]


def test_a_block_taken_over_from_another_switch_is_released_at_the_exchange(line):
    first = engage(line)
    dispatch.record_answer(line.pk, KillSwitchAnswered(send(line)[0].data, 0))
    second = engage(line)
    (command,) = send(line)
    assert switches.release(first.pk, command_line()).state == "released"
    dispatch.record_answer(line.pk, KillSwitchAnswered(command.data, 12))
    assert switches.release(second.pk, command_line()).state != "released"
    assert [command.releases for command in send(line)] == [True]
