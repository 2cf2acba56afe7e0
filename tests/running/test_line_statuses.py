"""Logging off, and what a TAIFEX line does about the exchange's statuses."""

from datetime import datetime, timedelta

import pytest

from protocols.taifex.systems import TAIPEI
from scripts.rig import until

GUARDED = {"cancel_on_disconnect": True}


def rest_an_order(line):
    return line.instance.wait_for(f"/orders/{line.place()['id']}", state="open")


def assert_logged_off(line):
    until(lambda: line.at_exchange["disconnects"])
    assert (line.at_exchange["logoffs"], line.at_exchange["open_orders"]) == (1, 1)


def timeline(line):
    with line.instance.connect() as database:
        rows = database.execute("SELECT text::text FROM console_event WHERE subject_name = %s", [line.name])
        return " ".join(text for (text,) in rows)


def test_a_stop_keeps_resting_orders_and_a_drop_cancels_them(instance, venue):
    """TMP 2.18.7: without L70, cancel on disconnect cancels them with status 54."""
    (line,) = venue.open(GUARDED)
    order = rest_an_order(line)
    instance.post(f"{line.path}/stop")
    line.wait("stopped")
    assert_logged_off(line)
    instance.post(f"{line.path}/start")
    line.wait()
    line.exchange("drop")
    instance.wait_for(f"/orders/{order['id']}", state="cancelled", leaves=0)


def test_a_hand_over_keeps_resting_orders(instance, venue):
    (line,) = venue.open(GUARDED)
    rest_an_order(line)
    instance.child(line.wait()["worker"]["name"].partition("@")[0]).terminate()
    until(lambda: line.at_exchange["logons"] == 2)
    assert_logged_off(line)


def test_the_end_of_its_hours_keeps_resting_orders(instance, venue):
    (line,) = venue.open(GUARDED)
    rest_an_order(line)
    start, end = (f"{datetime.now(TAIPEI) + timedelta(hours=hours):%H:%M}" for hours in (2, 3))
    instance.apply(
        schedule=[{"name": venue.broker, "start": start, "end": end}],
        line=[{"name": line.name, "schedule": venue.broker}],
    )
    line.wait("scheduled")
    assert_logged_off(line)


def test_a_switch_keeps_resting_orders(instance, venue):
    (line,) = venue.open(GUARDED, wait=False)
    instance.apply(line=[{"name": line.name, "backup_host": "localhost", "backup_port": venue.ports[20]}])
    rest_an_order(line)
    instance.post(f"{line.path}/failover")
    line.wait(route="backup")
    assert_logged_off(line)


def test_a_line_stops_though_its_logoff_is_not_answered(instance, line):
    line.exchange("silence", seconds=600)
    instance.post(f"{line.path}/stop")
    line.wait("stopped")
    assert "did not confirm the logoff" in timeline(line)


def test_a_session_that_the_exchange_still_holds_gets_one_more_logon(instance, venue):
    """TMP 2.3.1: the exchange drops a silent peer only after HeartBtInt and 5 s. 3.8: three refusals lock."""
    (line,) = venue.open(rules={"heartbeat_seconds": 1})
    line.exchange("drop", unnoticed=True)
    until(lambda: line.at_exchange["bad_logons"])
    # A restart does not cut the wait short.
    instance.post(f"{line.path}/stop")
    line.wait("stopped")
    instance.post(f"{line.path}/start")
    until(lambda: line.at_exchange["logons"] == 2)
    line.wait()
    assert line.at_exchange["bad_logons"] == 1
    line.exchange("drop", unnoticed=True)
    assert "205" in line.wait("needs_attention")["reason"]
    assert (line.at_exchange["bad_logons"], line.at_exchange["locked"]) == (2, False)


@pytest.mark.parametrize(
    ("status", "at", "hang_up"), [(99, "L40", True), (1, "L40", False), (1, "L10", True)]
)
def test_an_exchange_that_is_not_open_costs_no_logon(instance, venue, status, at, hang_up):
    """TMP 3.3.1: 1 and 99 are about the exchange, not about the line's settings."""
    (line,) = venue.open({"line": {"enabled": False}}, wait=False)
    line.exchange("refuse_logons", status=status, at=at, hang_up=hang_up, count=3)
    for _ in range(3):
        instance.post(f"{line.path}/start")
        until(lambda: f"Status {status}:" in instance.get(line.path)["reason"])
        assert instance.get(line.path)["state"] == "retrying"
        instance.post(f"{line.path}/stop")
        line.wait("stopped")
    instance.post(f"{line.path}/start")
    line.wait()
    assert line.at_exchange["disconnects"] == 3


def test_a_warning_on_a_numbered_report_is_shown(line):
    """TMP 3.8: the warning rides on the reply to an order that was accepted."""
    line.exchange("reply_status", status=250)
    rest_an_order(line)
    until(lambda: "Status 250" in line.wait()["reason"])
    until(lambda: "more than two seconds" in timeline(line))


def test_a_paused_line_is_not_green_until_it_takes_an_order(instance, line):
    """TMP 3.3.1, status 241."""
    line.exchange("reply_status", status=241)
    instance.wait_for(f"/orders/{line.place()['id']}", state="rejected")
    until(lambda: "Status 241" in line.wait()["reason"])
    rest_an_order(line)
    line.wait(reason="")


def test_cancels_go_by_a_sibling_once_a_line_is_paused(instance, venue):
    """TMP 3.3.1, status 241: use another session."""
    line, sibling = venue.open({}, {})
    orders = [rest_an_order(line) for _ in range(2)]
    line.exchange("reply_status", status=241, count=100)
    for order in orders:
        instance.post(f"/orders/{order['id']}/cancel")
        instance.wait_for(f"/orders/{order['id']}", state="cancelled")
    assert [r01["ExecType"] for r01 in line.received("R01")] == ["0", "0", "4"]
    assert [r01["ExecType"] for r01 in sibling.received("R01")] == ["4", "4"]

    line.exchange("drop")
    until(lambda: line.at_exchange["logons"] == 2)
    until(lambda: "Status 241" in line.wait()["reason"])
