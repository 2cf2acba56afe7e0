import pytest

from scripts.rig import until


@pytest.fixture
def engage(instance, venue):
    paths = []

    def engage(scope, target=None):
        switch = instance.post("/kill-switches", scope=scope, target=target, reason="失控的策略")
        paths.append(f"/kill-switches/{switch['id']}")
        return paths[-1]

    yield engage
    for path in paths:
        instance.post(f"{path}/release")


def commands(line):
    return [message["data"] for message in line.received("R17") if message["data"].startswith("K101")]


def test_a_line_is_killed_and_released_and_stays_connected(instance, venue, engage):
    line, sibling = venue.open({}, {})
    line.exchange("generate", count=1)
    switch = engage("line", line.name)
    instance.wait_for(switch, state="confirmed")
    assert (line.at_exchange["killed"], line.at_exchange["open_orders"]) == (True, 0)
    assert not sibling.at_exchange["killed"]

    instance.post(f"{switch}/release")
    instance.wait_for(switch, state="released")
    target = f"{venue.fcm_id:05}{venue.fcm_id:05}001"
    assert commands(line) == [f"K101210001{target}", f"K101220002{target}"]
    assert (line.at_exchange["killed"], line.at_exchange["logons"]) == (False, 1)


def test_a_broker_is_killed_by_day_and_by_night(instance, venue, engage):
    lines = venue.open(*({"system_type": system} for system in (10, 11, 20, 21)))
    instance.wait_for(engage("broker", venue.broker.lower()), state="confirmed")
    assert all(line.at_exchange["killed"] for line in lines)
    assert sum(len(commands(line)) for line in lines) == 2


def test_a_line_that_is_down_is_killed_through_a_sibling_on_its_own_system(instance, venue, engage):
    line, options, sibling = venue.open({}, {"system_type": 10}, {})
    line.exchange("drop", seconds=60)
    line.wait("retrying")
    instance.wait_for(engage("line", line.name), state="confirmed")
    assert line.at_exchange["killed"]
    assert (len(commands(sibling)), commands(options)) == (1, [])


def test_with_no_sibling_it_stays_unconfirmed_and_goes_at_the_next_logon(instance, line, engage):
    instance.post(f"{line.path}/stop")
    instance.wait_for(line.path, state="stopped", worker=None)
    switch = engage("line", line.name)
    assert instance.get(line.path)["blocked"]
    assert instance.get(switch)["state"] == "requested"
    instance.post(f"{line.path}/start")
    instance.wait_for(switch, state="confirmed")
    assert line.at_exchange["killed"]


def test_status_155_is_answered_with_a_higher_number(instance, line, engage):
    line.exchange("set_ksw_num", number=500)
    instance.wait_for(engage("line", line.name), state="confirmed")
    assert [int(command[6:10]) for command in commands(line)] == [1, 11, 111, 1111]


def test_retries_are_bounded_and_the_failure_is_shown(instance, line, engage):
    line.exchange("set_ksw_num", number=9999)
    switch = instance.wait_for(engage("line", line.name), state="refused")
    assert "155" in switch["legs"][0]["problem"]
    assert len(commands(line)) == 6
    line.exchange("set_ksw_num", number=0)


def test_an_unanswered_switch_survives_its_workers_death(instance, line, engage):
    line.exchange("ignore_kill_switch", count=1)
    worker = line.wait()["worker"]
    switch = engage("line", line.name)
    until(lambda: commands(line))
    instance.child(worker["name"].partition("@")[0]).kill()
    assert instance.get(switch)["state"] == "sent"
    instance.wait_for(switch, state="confirmed")
    assert [int(command[6:10]) for command in commands(line)] == [1, 2]


@pytest.mark.parametrize("scopes", [("line", "broker"), ("broker", "line"), ("line", "line")])
def test_release_does_not_lift_another_switch(instance, venue, line, engage, scopes):
    first, second = (engage(scope, line.name if scope == "line" else venue.broker) for scope in scopes)
    for switch in (first, second):
        instance.wait_for(switch, state="confirmed")
    instance.post(f"{first}/release")
    instance.wait_for(first, state="released")
    instance.wait_for(second, state="confirmed")
    assert line.at_exchange["killed"]
    assert instance.get(line.path)["blocked"]

    instance.post(f"{second}/release")
    instance.wait_for(second, state="released")
    assert not line.at_exchange["killed"]


def test_a_part_that_is_told_later_stays_unconfirmed_and_is_sent_until_it_is_taken(instance, line, engage):
    """TAIFEX TMP 3.3.1: status 2 says to send later."""
    line.exchange("reply_status", status=2, count=1000)
    switch = engage("line", line.name)
    until(lambda: "Status 2" in instance.get(switch)["legs"][0]["problem"])
    assert (instance.get(switch)["state"], line.at_exchange["killed"]) == ("sent", False)
    line.exchange("reply_status", status=2, count=0)
    instance.wait_for(switch, state="confirmed")
    assert (line.at_exchange["killed"], line.at_exchange["flow_violations"]) == (True, 0)
