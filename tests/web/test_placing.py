"""From a caller's ticket to the wire."""

from datetime import timedelta

import pytest
from django.db import connection
from django.utils import timezone

from sessions_app.models import Order, ReferenceTable
from tests.web.conftest import add_line, load
from tests.web.desk import Desk, pass_time

QUOTE = {
    "symbol": "TXFA7",
    "bid_price": "22999",
    "bid_size": 3,
    "offer_price": "23001",
    "offer_size": 4,
    "account": "1234567",
}


def fields(message, *names):
    return tuple(message[name] for name in names)


def test_an_order_is_stored_before_it_is_sent_and_goes_once(desk):
    first = desk.post(client_id="甲", price="17234.5")
    assert (first.status_code, first.json()["state"]) == (201, "queued")
    (sent,) = desk.take()
    assert (sent.type, sent["sym"], sent["order_no"]) == (
        "R01",
        {"symbol": "TXFA7"},
        first.json()["order_no"],
    )
    assert fields(sent, "ExecType", "Price", "qty", "Side", "OrdType", "TimeInForce") == (
        "0",
        1723450,
        10,
        1,
        2,
        0,
    )

    again = desk.post(client_id="甲", price="17234.50")
    assert (again.status_code, again.json()["id"], again.json()["state"]) == (200, first.json()["id"], "sent")
    assert desk.post(client_id="甲", price="1").status_code == 409
    assert desk.take() == []


@pytest.mark.parametrize(
    ("terms", "name", "symbol_type", "sym"),
    [
        ({"symbol": "TXFA7/B7", "price": "-2"}, "R01", 2, {"symbol": "TXFA7/B7"}),
        ({"symbol": "2330 SFA7"}, "R31", 4, {"symbol": "2330  SFA7"}),
        ({"symbol_format": "numeric"}, "R01", 1, {"pseq1": 1, "pseq2": 0, "leg_side": [0, 0], "comb_op": 0}),
        (
            {"symbol": "2330 SFA7/B7", "symbol_format": "numeric", "side": "sell"},
            "R31",
            3,
            {"pseq1": 7, "pseq2": 8, "leg_side": [1, 2], "comb_op": 2},
        ),
    ],
)
def test_text_numeric_and_long_symbols(desk, terms, name, symbol_type, sym):
    desk.post(**terms)
    (sent,) = desk.take()
    assert (sent.type, sent["symbol_type"], sent["sym"]) == (name, symbol_type, sym)


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ({"symbol": "NOPE7"}, "NOPE7 is not in P08.20"),
        ({"symbol": "TXFB7/A7"}, "expires first"),
        ({"price": "1.005"}, "2 decimals"),
        ({"price": "NaN"}, "price"),
        ({"price": "1e3"}, "price"),
        ({"price": "0"}, "zero or less"),
        ({"price": None}, "needs a price"),
        ({"type": "market", "price": None, "time_in_force": "rod"}, "good for the day"),
        ({"account": "1234568"}, "check digit"),
        ({"quantity": 0}, "quantity"),
        ({"quantity": True}, "quantity"),
        ({"quantity": 1.5}, "quantity"),
        ({"quantity": 500}, "limit of 499"),
        ({"time_in_forc": "ioc"}, "time_in_forc"),
        ({"client_id": ""}, "client_id"),
    ],
)
def test_a_bad_order_is_refused_with_its_cause_and_leaves_nothing(desk, terms, cause):
    response = desk.post(**terms)
    assert (response.status_code, cause in response.json()["detail"]) == (422, True), response.text
    assert not Order.objects.exists()


def test_a_missing_file_is_named(desk, api):
    assert "P08.21" in Desk(add_line(name="night", system_type=21), api).post().json()["detail"]


def test_numbers_from_an_earlier_sessions_file_are_not_used(desk):
    queued = desk.post(symbol_format="numeric").json()
    load("P08.20")
    assert desk.read(queued)["state"] == "rejected"
    ReferenceTable.objects.update(loaded_at=timezone.now() - timedelta(days=1))
    assert (desk.post(symbol_format="numeric").status_code, desk.post().status_code) == (409, 201)


def test_order_numbers_are_unique_even_after_the_sequence_is_lost(desk):
    numbers = [desk.post().json()["order_no"] for _ in range(3)]
    with connection.cursor() as cursor:
        cursor.execute("SELECT setval('sessions_app_order_numbers', %s)", [int(numbers[0][1:], 36)])
    numbers += [
        desk.post().json()["order_no"],
        desk.post("quote-requests", {"symbol": "TXFA7"}).json()["order_no"],
    ]
    assert len(set(numbers)) == 5
    assert desk.post(order_no=numbers[-1]).status_code == 409


def test_a_full_queue_refuses_at_once_but_takes_a_cancel_and_sends_it_first(desk):
    standing = desk.open()
    add_line(max_queue=2)
    assert [desk.post().status_code for _ in range(3)] == [201, 201, 429]
    assert desk.change(standing, "cancel").status_code == 201
    assert [message["ExecType"] for message in desk.take(room=2)] == ["4", "0"]


def test_an_order_that_waited_too_long_is_never_sent(desk):
    order = desk.post().json()
    pass_time(11)
    assert (desk.take(), desk.standing(order)) == ([], ("rejected", 0, 0))


def test_cancelling_a_queued_order_withdraws_it(desk):
    order = desk.post().json()
    desk.change(order, "cancel")
    assert (desk.take(), desk.standing(order)) == ([], ("cancelled", 0, 0))


def test_a_stopped_line_and_a_copy_line_take_no_orders(desk, api):
    copy = Desk(add_line(name="copy", protocol="taifex-tmpdc", session_id=2), api)
    api.post(f"/lines/{desk.line.name}/stop")
    assert (desk.post().status_code, copy.post().status_code) == (409, 409)


@pytest.mark.parametrize(
    ("action", "terms", "wire"),
    [
        ("cancel", {}, ("4", 0, 0, 0, "0")),
        ("reduce", {"quantity": 3}, ("5", 0, 3, 2, "0")),
        ("reprice", {"price": "23001"}, ("m", 2300100, 0, 2, "0")),
        ("reprice", {"type": "market", "move_fills": True}, ("M", 0, 0, 1, "0")),
        ("query", {}, ("I", 0, 0, 0, "O")),
    ],
)
def test_each_change_fills_the_fields_of_its_column_in_2_4_1(desk, action, terms, wire):
    order = desk.open(order_source="W", info_source="123")
    assert desk.change(order, action, **terms).status_code == 201
    (sent,) = desk.take()
    assert fields(sent, "ExecType", "Price", "qty", "OrdType", "PositionEffect") == wire
    assert fields(sent, "cm_id") == (0 if action == "query" else 610,)
    assert fields(sent, "order_no", "Side", "order_source", "info_source") == (
        order["order_no"],
        1,
        "W",
        "123",
    )


def test_a_reduce_sent_twice_takes_off_once(desk):
    order = desk.open()
    assert [desk.change(order, "reduce", quantity=3, client_id="r").status_code for _ in range(2)] == [
        201,
        200,
    ]
    assert len(desk.take()) == 1


def test_a_quote_is_two_orders_and_one_side_is_repriced_alone(desk):
    bid, offer = desk.post("quotes", QUOTE).json().values()
    (sent,) = desk.take()
    assert (sent.type, *fields(sent, "BidPx", "OfferPx", "BidSize", "OfferSize")) == (
        "R09",
        2299900,
        2300100,
        3,
        4,
    )
    for side in (bid, offer):
        desk.report(side, "0", leaves=side["quantity"], PositionEffect="9")
    desk.change(offer, "reprice", price="23002")
    assert fields(desk.take()[0], "ExecType", "BidPx", "OfferPx") == ("m", 0, 2300200)


def test_one_refusal_rejects_both_sides_of_a_quote(desk):
    sides = desk.post("quotes", QUOTE).json().values()
    desk.refuse(desk.take()[0], 31, side=0)
    assert [desk.read(side)["state"] for side in sides] == ["rejected", "rejected"]
