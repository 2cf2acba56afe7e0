import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

import pytest
from websockets import InvalidStatus
from websockets.sync.client import connect

from scripts.rig import until
from simulator.taifex.checks import with_check_digit


def settled(instance, order, **wanted):
    return instance.wait_for(f"/orders/{order['id']}", **wanted)


def change(instance, order, action, **terms):
    request = instance.post(f"/orders/{order['id']}/{action}", **terms)
    instance.wait_for(f"/requests/{request['id']}", state="done")


@pytest.mark.parametrize("short_reports", [False, True])
def test_an_orders_whole_life(instance, venue, short_reports):
    (line,) = venue.open({"line": {"short_reports": short_reports, "cancel_order_sec": 5}})
    order = settled(instance, line.place(), state="open")
    change(instance, order, "reduce", quantity=1)
    line.exchange("fill", order_no=order["order_no"], quantity=1)
    change(instance, order, "reprice", price="23010.5")
    change(instance, order, "query")
    line.exchange("fill", order_no=order["order_no"], quantity=2)
    change(instance, order, "cancel")
    fills = [{"quantity": 1, "prices": ["23000"]}, {"quantity": 2, "prices": ["23010.5"]}]
    settled(instance, order, state="cancelled", filled=3, leaves=0, price="23010.5", fills=fills)
    trail = [step["type"] for step in instance.get(f"/orders/{order['id']}/trail")["items"]]
    assert (trail.count("R01"), trail.count("R22" if short_reports else "R02")) == (5, 7)
    assert line.received("L40")[0]["cancel_order_sec"] == 5


def test_the_strict_exchange_takes_every_form_of_symbol(instance, venue):
    futures, options = venue.open({}, {"system_type": 10})
    forms = [(futures, symbol) for symbol in ("TXFA7/B7", "MX1A7/MXFA7", "2330 SFA7", "2330 SFA7/B7")]
    spreads = ("23000/22900A7", "23000A7/B7", "23000A7:M7", "23100A7:22900M7", "23000A7-M7", "23000A7/TX4A7")
    forms += [(options, f"TXO{spread}") for spread in spreads] + [(options, "2330 SO10500A7:10000M7")]
    for line, symbol in forms:
        for symbol_format in ("text", "numeric"):
            order = settled(
                instance, line.place(symbol=symbol, price="50", symbol_format=symbol_format), state="open"
            )
            line.exchange("fill", order_no=order["order_no"], quantity=1)
            change(instance, order, "cancel")
            settled(instance, order, state="cancelled", filled=1)


def test_m_moves_later_fills_to_the_line_that_repriced(instance, venue):
    first, second = venue.open({}, {})
    for move_fills, carrier in ((False, first), (True, second)):
        order = settled(instance, first.place(), state="open")
        change(instance, order, "reprice", price="23001", line=second.name, move_fills=move_fills)
        first.exchange("fill", order_no=order["order_no"])
        settled(instance, order, state="filled", line=first.name)
        assert instance.get(f"/orders/{order['id']}/trail")["items"][-1]["line"] == carrier.name


def test_quotes_quote_requests_and_the_price_band(instance, line):
    terms = {"symbol": "TXFA7", "bid_price": "22990", "offer_price": "23010", "bid_size": 2, "offer_size": 3}
    bid, offer = (settled(instance, side, state="open") for side in line.place("quotes", **terms).values())
    change(instance, bid, "reprice", price="22995")
    change(instance, offer, "cancel")
    settled(instance, bid, state="cancelled", price="22995")
    settled(instance, offer, state="cancelled", price="23010")

    request = instance.post(f"{line.path}/quote-requests", symbol="2330 SFA7")
    instance.wait_for(f"/requests/{request['id']}", state="done")
    line.exchange("price_band", fills=[1, 2, 3])
    settled(instance, line.place(quantity=10), state="cancelled", filled=6, status_code=47, price="23000")


def test_orders_cut_off_in_flight_are_settled_and_none_is_sent_twice(instance, line):
    line.exchange("lose_orders", count=1)
    lost = line.place()
    until(lambda: line.received("R01"))
    line.exchange("cut", after_bytes=20)
    answered = line.place()
    settled(instance, answered, state="open")
    settled(instance, lost, state="rejected", status_code=5)
    new = [message["order_no"] for message in line.received("R01") if message["ExecType"] == "0"]
    assert new == [lost["order_no"], answered["order_no"]]


def test_a_burst_with_repeats_goes_once_each_within_the_flow_limit(instance, venue):
    (line,) = venue.open(rules={"flow_limit": 16})
    terms = {
        "symbol": "TXFA7",
        "side": "buy",
        "price": "1",
        "quantity": 1,
        "account": with_check_digit(venue.broker, 1),
    }
    with ThreadPoolExecutor(6) as pool:
        orders = list(
            pool.map(lambda n: instance.post(f"{line.path}/orders", client_id=n // 2, **terms), range(100))
        )
    until(lambda: len(instance.get("/orders", line=line.name, state="open")["items"]) == 50)
    assert len({order["id"] for order in orders}) == len(line.received("R01")) == 50
    assert (line.at_exchange["flow_violations"], line.at_exchange["peak_per_second"] <= 16) == (0, True)


def test_the_report_stream_resumes_by_number_with_no_gap(instance, line):
    def stream(after, token=instance.token):
        url = f"ws://127.0.0.1:{instance.port}/api/v1{quote(line.path)}/reports?after={after}"
        return connect(url, additional_headers={"Authorization": f"Bearer {token}"}, proxy=None)

    line.exchange("generate", count=700)
    with stream(0) as socket:
        heard = [json.loads(socket.recv(10)) for _ in range(600)]
    with stream(heard[-1]["seq"]) as socket:
        line.exchange("drop")
        line.exchange("generate", count=100)
        heard += [json.loads(socket.recv(10)) for _ in range(200)]
    assert [each["hex"] for each in heard] == line.exchange("record")["reports"]
    with pytest.raises(InvalidStatus, match="403"), stream(0, "wrong"):
        pass


def test_two_lines_asking_for_one_order_number_get_it_once(instance, venue):
    def ask(line):
        try:
            return line.place(order_no="SAME1")["order_no"]
        except RuntimeError as error:
            return str(error)[:3]

    with ThreadPoolExecutor(2) as pool:
        assert sorted(pool.map(ask, venue.open({}, {}))) == ["409", "SAME1"]


def test_the_manuals_order_system_places_one_order_however_often_it_runs(instance, line):
    example = [sys.executable, "docs/order_system.py", instance.url, line.name, "example"]
    example.append(str(with_check_digit(line.spec.broker, 100001)).zfill(7))
    env = os.environ | {"TWLINK_TOKEN": instance.token}
    first, second = (
        subprocess.run(example, env=env, capture_output=True, text=True, timeout=90) for _ in "12"
    )
    assert first.stdout.endswith("cancelled filled 0\n"), first.stderr
    assert first.stdout.endswith(second.stdout or "nothing")
    assert [each["ExecType"] for each in line.received("R01")] == ["0", "4"]
