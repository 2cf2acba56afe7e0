"""Order entry and the Python client, through daphne, real workers and the exchange."""

import signal
import subprocess
import sys

import pytest

from console.environment import CHECKOUT
from drills.environment import kept_down
from scripts.rig import until
from simulator.taifex.checks import with_check_digit
from twlink_client import Client, Event, KillSwitch, Order, Refused, Request


def terms(line, client_id, **changes):
    usual = {"symbol": "TXFA7", "side": "buy", "price": "23000", "quantity": 5}
    return {"client_id": client_id, "account": with_check_digit(line.spec.broker, 100001), **usual, **changes}


def test_the_client_trades_and_its_types_are_the_apis(instance, line):
    argv = [sys.executable, CHECKOUT / "docs/client_example.py", instance.url, line.name, "example"]
    env = instance.env | {"TWLINK_TOKEN": instance.token}
    shown = subprocess.check_output([*argv, str(terms(line, "")["account"])], env=env, text=True, timeout=60)
    assert shown.split() == ["queued", "sent", "accepted", "cancelled"]

    with Client(instance.url, instance.token) as twlink, twlink.events(twlink.newest_cursor()) as events:
        order = twlink.place(line=line.name, **terms(line, "a"))
        own = (each for each in events if each["order_id"] == order["id"])
        event = next(each for each in own if each["type"] == "accepted")
        request = twlink.reduce(order["id"], 2)
        assert next(own)["leaves"] == 3
        with twlink.entry() as entry:
            entry.reprice(order["id"], price="23001")
        assert next(own)["order_price"] == "23001"
        assert [each["id"] for each in twlink.orders(line=line.name, state="working")] == [order["id"]]

        switch = twlink.engage_kill_switch("line", line.name, reason="Test")
        try:
            with pytest.raises(Refused, match="409: A kill switch"):
                twlink.place(line=line.name, **terms(line, "b"))
            assert next(own)["type"] == "cancelled"
        finally:
            twlink.release_kill_switch(switch["id"])
            until(lambda: twlink.kill_switch(switch["id"])["state"] == "released")
    for kind, value in {Order: order, Event: event, Request: request, KillSwitch: switch}.items():
        assert kind.__annotations__.keys() <= value.keys()


def test_orders_are_cancelled_when_the_web_process_is_what_went_away(instance, line):
    token = instance.run("token", "create", "away", "--role", "trader").stdout.split()[-1]
    kept = line.place()
    with Client(instance.url, token, patience=120) as twlink, twlink.entry(cancel_after=3) as entry:
        futures = [entry.place(line=line.name, **terms(line, f"away-{number}")) for number in range(5)]
        orders = [each.result() for each in futures]
        until(lambda: line.at_exchange["open_orders"] == 6)
        with kept_down(instance, "daphne", signal.SIGKILL):
            until(lambda: line.at_exchange["open_orders"] == 1)
        again = entry.place(line=line.name, **terms(line, "away-0")).result()
    assert again["id"] == orders[0]["id"]
    assert (
        "token:away stayed away" in instance.wait_for(f"/orders/{again['id']}", state="cancelled")["reason"]
    )
    assert instance.get(f"/orders/{kept['id']}")["state"] == "open"
    instance.post(f"/orders/{kept['id']}/cancel")
