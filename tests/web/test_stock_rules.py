"""Stock orders and bids against the manuals' finer rules, with a desk in place of the worker."""

from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from decimal import Decimal

import pytest
from django.db import connection, transaction
from django.db.models import F

from operations_app.alerts import conditions
from sessions_app.blotter import service
from sessions_app.lines.lockouts import LockoutCounters
from sessions_app.models import LineStatus, Order, Request
from sessions_app.venues.stock.ticket_forms import StockOrderForm
from tests.web.conftest import add_socket
from tests.web.desk import pass_time
from tests.web.test_stocks import Desk, load

BID = "999904B000112345632330  010000000000000000005"


@pytest.fixture
def desk(api):
    return Desk(api)


@pytest.fixture
def auction(api):
    return Desk(api, business="auction")


def open_order(desk, **terms):
    assert desk.post(**terms).status_code == 201
    desk.accept(desk.take(), 0, 5)


def set_field_errors(desk, count):
    LineStatus.objects.filter(line=desk.line).update(
        field_errors=count, trading_session=desk.line.trading_session
    )


def send_bid(desk, client_id, function=1, body=BID, **terms):
    message = {"client_id": client_id, "function_code": function, "body": body, **terms}
    return desk.api.post(f"/lines/{desk.line.name}/messages", message)


def accept_bid(desk, before, after, price=1000):
    question = desk.take()
    result = b"2026010515000000%012d%012d%09d%09d" % (before, after, 0, price * 10_000)
    desk.reply(question, b"70%02d0115000000" % question.function + question.body + result)
    return question


def test_a_siblings_not_found_counts_only_once_the_order_can_no_longer_arrive(api, desk):
    """O-101 5.2 (3) and (5), and 5.3.2 (D)."""
    other = Desk(api, 5)
    desk.post()
    desk.take()
    LineStatus.objects.filter(line=desk.line).update(state="retrying")
    pass_time(6)
    other.reply(t070 := other.take(), b"30000509000000")
    service.do_chores()
    other.refuse(query := other.take(), 5)
    pass_time(60)
    assert (t070.type, query.function, other.take(), desk.standing[0]) == (6, 5, None, "in_doubt")
    pass_time(30)
    service.do_chores()
    other.refuse(other.take(), 5)
    assert desk.standing == ("rejected", 0, 0)


def test_a_lost_order_with_a_bad_field_is_queried_only_once(desk):
    """O-101 5.8: each query would count as another field error."""
    desk.post()
    desk.take()
    pass_time(6)
    desk.refuse(desk.take(), 20)
    service.do_chores()
    desk.refuse(desk.take(), 20)
    pass_time(6)
    assert (desk.standing[0], desk.take()) == ("rejected", None)


@pytest.mark.parametrize(
    ("side", "price", "code"),
    [("buy", None, 201), ("buy", "0", 201), ("buy", "365", 201), ("buy", "364", 422), ("sell", "365", 422)],
)
def test_a_price_on_a_fixed_price_order_is_only_a_limit_on_the_close(api, side, price, code):
    """O-019, P010: PRICE must be 0."""
    desk = Desk(api, business="fixed-price")
    load("T33.twse", b"6488  003645000".ljust(40))
    assert desk.post(side=side, price=price).status_code == code
    assert [Decimal(each.body["PRICE"]) for each in Request.objects.all()] == [0] * (code == 201)


def test_the_ticket_offers_the_manuals_channels_and_only_sockets_that_take_tickets(api, auction):
    """O-001, IVACNO-FLAG."""
    regular, fields = Desk(api, 5), StockOrderForm().fields
    assert [code for code, _ in fields["channel"].choices] == ["", *"ADIVP"]
    assert [name for name, _ in fields["line"].choices] == [regular.line.name]


def test_an_odd_lot_is_less_than_its_stocks_trading_unit(api):
    """O-002, O010's QUANTITY."""
    desk = Desk(api, business="odd-lot")
    load("T32.twse", b"6488  00200".ljust(50))
    assert [desk.post(quantity=each).status_code for each in (199, 200)] == [201, 422]


def test_a_change_is_checked_too_and_a_cancel_repeats_what_is_left(api, desk):
    """O-001, T010 and the first example of its appendix."""
    open_order(desk)
    path = f"/orders/{Order.objects.get().pk}"
    assert "tick" in api.post(f"{path}/reprice", price="364.6").json()["detail"]
    assert "499" in api.post(f"{path}/reduce", quantity=500).json()["detail"]
    desk.fill(2, recno=1)
    assert desk.change("cancel").body[34:40] == b"000003"


def test_a_socket_near_its_lock_out_leaves_queued_orders_to_a_sibling_and_keeps_cancels(api, desk):
    """O-101 5.8."""
    other = Desk(api, 5)
    open_order(desk)
    path = f"/orders/{Order.objects.get().pk}"
    set_field_errors(desk, 6)
    assert desk.post().status_code == 201
    set_field_errors(desk, 7)
    assert (desk.post().status_code, desk.take(), other.take().function) == (409, None, 1)
    assert api.post(f"{path}/reprice", price="365").status_code == 409
    assert api.post(f"{path}/query").status_code == 201
    set_field_errors(desk, 9)
    assert (api.post(f"{path}/reduce", quantity=1).status_code, desk.take()) == (409, None)
    assert (api.post(f"{path}/cancel").status_code, desk.take().function) == (201, 4)


@pytest.mark.parametrize(("count", "alerts"), [(6, 0), (7, 1)])
def test_a_socket_that_is_kept_for_cancels_is_an_alert(desk, count, alerts):
    set_field_errors(desk, count)
    assert ["bad fields" in str(each.text) for each in conditions.lines_down()] == [True] * alerts


def test_field_errors_start_afresh_each_trading_day(desk):
    set_field_errors(desk, 10)
    LineStatus.objects.update(trading_session=F("trading_session") - timedelta(days=1))
    assert desk.post().status_code == 201
    counters = LockoutCounters(desk.line, LineStatus.objects.get())
    assert (counters.turn_session(), counters.status.field_errors) == (True, 0)


@pytest.mark.parametrize(
    ("terms", "problem"),
    [
        ({"body": BID[:-1]}, "45 bytes"),
        ({"body": BID.replace("1234563", "1234567")}, "check digit"),
        ({"body": BID[:-12] + "9" * 12}, "up to"),
        ({"function": 5}, "function_code"),
        ({"message_type": 1}, "message_type"),
    ],
)
def test_a_bad_bid_is_refused_and_nothing_is_stored(auction, terms, problem):
    """O-005, A010."""
    assert problem in send_bid(auction, "a", **terms).json()["detail"]
    assert (Order.objects.count(), Request.objects.count()) == (0, 0)


def test_a_bid_goes_unchanged_and_follows_its_callers_change_and_cancel(api, auction):
    """O-005: a change gives the new quantity and price."""
    sibling = Desk(api, 5, "auction")
    send_bid(auction, "a")
    assert (sibling.take(), accept_bid(auction, 0, 5).body) == (None, BID.encode())
    assert send_bid(auction, "b").status_code == 409
    assert "STOCK-NO" in send_bid(auction, "c", 2, BID.replace("2330", "2317")).json()["detail"]
    send_bid(auction, "d", 3, BID[:24] + "010050000000000000008")
    accept_bid(auction, 5, 8, 1005)
    assert (auction.standing, Order.objects.get().shown_price) == (("open", 0, 8), 1005)
    send_bid(auction, "e", 2)
    accept_bid(auction, 8, 0)
    assert auction.standing == ("cancelled", 0, 0)


def test_a_refused_message_is_done_with_its_status_and_frees_its_number(api, auction):
    sent = send_bid(auction, "a").json()
    auction.refuse(auction.take(), 23)
    answered = api.get(f"/requests/{sent['id']}").json()
    assert [answered[key] for key in ("kind", "state", "status_code")] == ["message", "done", 23]
    assert (auction.standing[0], send_bid(auction, "b").status_code) == ("rejected", 201)


def test_a_kill_switch_lets_a_cancel_of_anothers_bid_through_and_no_change(api, auction):
    api.post("/kill-switches", scope="all", reason="drill")
    assert [send_bid(auction, str(each), each).status_code for each in (1, 2, 3)] == [409, 201, 409]
    assert (auction.take().body, Order.objects.count()) == (BID.encode(), 0)


def test_a_kill_switch_says_that_it_cannot_cancel_where_no_layout_is_known(api):
    line = add_socket(protocol="tpex-tmp", business="lending")
    legs = api.post("/kill-switches", scope="all", reason="drill").json()["legs"]
    assert ["Phone the exchange" in leg["problem"] for leg in legs if leg["state"] == "blocked"] == [True]
    message = {"client_id": "a", "function_code": 2, "body": "x"}
    assert api.post(f"/lines/{line.name}/messages", message).status_code == 409


@pytest.mark.django_db(transaction=True)
def test_a_second_worker_cannot_overtake_a_change_that_the_first_is_taking(api, desk):
    other = Desk(api, 5)
    open_order(desk)
    for price in ("365", "366"):
        api.post(f"/orders/{Order.objects.get().pk}/reprice", price=price)

    def take_on_another_connection():
        try:
            return other.take()
        finally:
            connection.close()

    with ThreadPoolExecutor(1) as worker:
        with transaction.atomic():
            first = desk.take()
            assert worker.submit(take_on_another_connection).result() is None
        assert worker.submit(take_on_another_connection).result() is None
        desk.accept(first, 0, 5)
        second = worker.submit(take_on_another_connection).result()
    assert [each.body[25:34] for each in (first, second)] == [b"003650000", b"003660000"]
