"""What a kill switch cancels, in real processes: with no blotter, and for every branch."""

import signal

import pytest

from drills.environment import kept_down
from scripts.rig import until
from simulator.taifex.checks import with_check_digit
from simulator.taifex.products import reference_files
from simulator.taifex.settings import BranchSpec
from tests.running.test_break_glass import break_glass as break_glass
from tests.running.test_break_glass import stored_switch
from tests.running.test_kill_switch import commands
from tests.running.test_kill_switch import engage as engage


@pytest.fixture
def branch(instance, venue, tmp_path):
    """A second office of the venue's firm, listed in P06."""
    spec = BranchSpec(f"{venue.broker[:4]}010", venue.fcm_id + 5000)
    offices = {"F123456": 610, "F123010": 611, venue.broker: venue.fcm_id, spec.broker: spec.fcm_id}
    (path := tmp_path / "P06.20").write_bytes(reference_files(offices)[path.name])
    instance.run("files", "import", str(path))
    venue.branches = [spec]
    return spec


def post_order(line, broker):
    terms = {"symbol": "TXFA7", "side": "buy", "price": "23000", "quantity": 5, "broker": broker}
    client_id = f"{broker}-{len(line.received('R01'))}"
    account = with_check_digit(broker, 100001)
    return line.instance.api.post(
        f"{line.path}/orders", json={"client_id": client_id, "account": account, **terms}
    )


def open_order(line, broker):
    path = f"/orders/{post_order(line, broker).raise_for_status().json()['id']}"
    line.instance.wait_for(path, state="open")
    return path


def assert_cancelled_by(instance, order, switch):
    name = f"kill switch #{switch.rpartition('/')[2]} "
    assert name in instance.wait_for(order, state="cancelled")["reason"]
    events = [step["fields"] for step in instance.get(f"{order}/trail")["items"] if step["type"] == "event"]
    assert [each["type"] for each in events if name in each["reason"]] == ["cancelled"]


def test_stock_orders_are_cancelled_with_no_blotter_and_name_the_switch(instance, market, engage):
    (socket,) = market.open("order")
    orders = [socket.open() for _ in range(5)]
    with kept_down(instance, "--queues=blotter", signal.SIGKILL):
        instance.post(f"{(plain := socket.open())}/cancel")
        assert not instance.wait_for(plain, state="cancelled")["reason"]
        instance.wait_for(switch := engage("broker", market.broker), state="confirmed", open_orders=0)
        assert [order["leaves"] for order in market.book] == [0] * 6
        for order in orders:
            assert_cancelled_by(instance, order, switch)


def test_what_taifex_leaves_open_is_cancelled_with_no_blotter_and_names_the_switch(instance, line, engage):
    """TAIFEX TMP 2.11.3: the kill switch is only a best effort."""
    orders = [open_order(line, line.spec.broker) for _ in range(2)]
    line.exchange("leave_standing", count=1)
    with kept_down(instance, "--queues=blotter", signal.SIGKILL):
        instance.wait_for(switch := engage("line", line.name), state="confirmed")
        until(lambda: line.at_exchange["open_orders"] == 0)
    for order in orders:
        assert_cancelled_by(instance, order, switch)


@pytest.mark.parametrize("scope", ["broker", "line"])
def test_a_taifex_switch_covers_every_branch(instance, venue, branch, engage, scope):
    """TAIFEX TMP 2.11.3: K101 acts on the orders of one FCM_ID, so each branch needs its own."""
    (line,) = venue.open()
    orders = [open_order(line, broker) for broker in (venue.broker, branch.broker)]
    switch = engage(scope, line.name if scope == "line" else venue.broker)
    instance.wait_for(switch, state="confirmed", open_orders=0)
    assert sorted(line.at_exchange["killed_brokers"]) == [venue.broker, branch.broker]
    for order in orders:
        assert_cancelled_by(instance, order, switch)
    instance.post(f"{switch}/release")
    instance.wait_for(switch, state="released")
    assert (line.at_exchange["killed_brokers"], len(commands(line))) == ([], 4)


def test_a_switch_on_a_taifex_branch_leaves_the_head_office_trading(instance, venue, branch, engage):
    (line,) = venue.open()
    kept, gone = (open_order(line, broker) for broker in (venue.broker, branch.broker))
    instance.wait_for(switch := engage("broker", branch.broker), state="confirmed", open_orders=0)
    assert line.at_exchange["killed_brokers"] == [branch.broker]
    assert_cancelled_by(instance, gone, switch)
    assert (post_order(line, branch.broker).status_code, instance.get(kept)["state"]) == (409, "open")
    open_order(line, venue.broker)


def test_break_glass_covers_every_branch(instance, venue, branch, break_glass):
    (line,) = venue.open()
    open_order(line, branch.broker)
    with kept_down(instance, "bin/postgres", signal.SIGINT):
        assert break_glass("broker", venue.broker).returncode == 0
        assert sorted(line.at_exchange["killed_brokers"]) == [venue.broker, branch.broker]
    stored_switch(instance, venue.broker)


@pytest.mark.parametrize("name", ["twse", "tpex"])
def test_a_stock_switch_covers_one_branch_or_the_whole_firm(instance, market, engage, name):
    """TWSE O-101 2.6: a socket may carry the orders of any branch of its firm."""
    (socket,) = market.open("order", name=name)
    first, second = (f"{market.broker[:3]}{letter}" for letter in "1a")
    orders = {code: socket.open(broker=code) for code in (market.broker, first, second)}
    instance.wait_for(switch := engage("broker", second), state="confirmed", open_orders=0)
    assert_cancelled_by(instance, orders.pop(second), switch)
    assert [order["leaves"] for order in market.book] == [5, 5, 0]
    assert socket.post_order(broker=second).status_code == 409

    instance.wait_for(switch := engage("broker", market.broker), state="confirmed", open_orders=0)
    assert [order["leaves"] for order in market.book] == [0, 0, 0]
    for order in orders.values():
        assert_cancelled_by(instance, order, switch)


def test_one_product_is_stopped_and_a_search_is_cancelled(instance, market, line, engage):
    (socket,) = market.open("order")
    # Other tests leave the usual stock open on sockets that have stopped, where nothing can cancel it.
    stock, future = socket.open(symbol="2317", price="200"), open_order(line, line.venue.broker)
    instance.wait_for(switch := engage("product", instance.get(stock)["symbol"]), state="confirmed")
    assert_cancelled_by(instance, stock, switch)
    later = open_order(line, line.venue.broker)

    started = instance.post("/order-cancellations", line=instance.get(future)["line"], reason="drill")
    instance.wait_for(f"/order-cancellations/{started['id']}", state="done", cancelled=2)
    assert all("mass cancel" in instance.get(each)["reason"] for each in (future, later))
    assert commands(line) == []
