"""Report widths, R30 and T88, against the simulated exchange."""

import pytest

from scripts.rig import until
from tests.running.test_transfers import file_sockets


def r1s(socket):
    """The digits of each R1's START-SEQ."""
    return [len(text) - 18 for text in socket.received("R1")]


def test_tpex_finds_its_width_and_keeps_it_when_the_line_is_claimed_afresh(instance, market):
    """O-101 V1.7 widened TWSE's numbers. Whether TPEx has followed is not known."""
    found, told = market.open("report", ("report", {"sequence_digits": 8}), name="tpex", sequence_digits=8)
    market.exchange("generate", count=3)
    found.wait(stored_seq=3)
    instance.post(f"{found.path}/stop")
    found.wait("stopped")
    instance.post(f"{found.path}/start")
    found.wait_for_logon(3)
    assert (r1s(found), r1s(told), found.at_exchange["bad_logons"]) == ([6, 8, 8], [8], 0)
    assert {len(each["hex"]) // 2 for each in instance.get(f"{found.path}/reports")["items"]} == {68}


@pytest.mark.parametrize("name", ["twse", "tpex"])
def test_a_gap_that_stays_is_fetched_by_r30(instance, market, name):
    """O-001, 18 to 20; O-101, 6.3. Two report sockets have the gap, and its trade counts once."""
    sender, _, socket, *_ = file_sockets(market, "order", "report", "report", name=name)
    order = socket.open()
    market.exchange("skip", always=True)
    market.fill(order, 2)
    market.fill(order, 1)
    instance.wait_for(order, filled=3, leaves=2)
    with instance.connect() as database:
        query = (
            "SELECT is_filled FROM sessions_app_gap, sessions_app_line l WHERE l.id = line_id AND broker = %s"
        )
        until(lambda: database.execute(query, [market.broker]).fetchall() == [(True,), (True,)])
    assert {text[29:] for text in sender.received("F050")} == {
        f"0000000100000001{market.broker}" if name == "twse" else f"000001000001{market.broker}"
    }
    assert instance.get(order)["filled"] == 3


def test_t88_cancels_what_is_left_of_a_market_order_once(instance, market):
    """O-001, 29."""
    sender, _, socket, _ = file_sockets(market, "order", "report")
    market.exchange("rest_market_orders", on=True)
    at_market, limited = socket.open(type="market", price=None, time_in_force="rod"), socket.open()
    market.fill(at_market, 2)
    market.exchange("cancel_market_orders")
    assert "T88" in instance.wait_for(at_market, state="cancelled", filled=2, leaves=0)["reason"]
    sender.transfer("T88")
    assert [instance.get(each)["state"] for each in (at_market, limited)] == ["cancelled", "open"]


def test_l010_with_99_logs_on_again(market):
    """O-101, table 3.5-2."""
    (socket,) = market.open("report")
    socket.exchange("relink", status=99)
    socket.wait_for_logon(2)
