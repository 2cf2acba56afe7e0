"""What is read many times a second must not grow with the orders stored."""

from urllib.parse import parse_qsl, urlsplit

import pytest
from django.db import connection

from console.runtime.database import BY_INDEX
from sessions_app.models import Order, OrderNumberScope
from sessions_app.orders import listing, store
from sessions_app.orders.state import OrderRow
from sessions_app.venues.taifex.reference import loading


def shown(query, before=None):
    page = listing.page(listing.Filters(**query), before)
    return [order.pk for order in page.orders], page.older


def test_a_search_reads_one_stretch_but_finds_a_number_or_a_client_id_anywhere(desk, admin, monkeypatch):
    monkeypatch.setattr(listing, "SEARCH_WINDOW", 2)
    first, second = desk.open(symbol="TXFA7/B7"), desk.open()
    third, fourth = desk.open(), desk.post().json()
    assert shown({"q": "TXFA7/"}) == ([], third["id"])
    assert "Try older orders." in admin.get("/orders", {"q": "TXFA7/"}).text
    assert shown({"q": "TXFA7/"}, before=third["id"]) == ([first["id"]], None)
    assert shown({"q": first["order_no"].lower()})[0] == shown({"q": first["client_id"]})[0] == [first["id"]]
    everything = [order["id"] for order in (fourth, third, second, first)]
    assert shown({"state": "working", "q": "TXF"}) == shown({}) == (everything, None)
    assert shown({"state": "queued"}) == ([fourth["id"]], None)


@pytest.mark.parametrize("query", [{}, {"state": "working"}, {"state": "rejected"}, {"q": "2330"}])
def test_the_blotter_does_not_read_earlier_days(desk, query):
    today = Order.objects.get(pk=desk.open()["id"])
    past = OrderNumberScope.objects.create(
        market="x", member=1, trading_session="2020-01-02", ends_at=today.created_at
    )
    add_filled_orders(past, today.line, 20_000)
    with connection.cursor() as cursor:
        cursor.execute("ANALYZE sessions_app_order")
    read = orders_read()
    shown(query)
    assert orders_read() - read < 100


def test_taking_an_order_stays_quick_when_a_flood_follows_a_quiet_start(desk):
    with connection.cursor() as cursor:
        cursor.execute(BY_INDEX.replace("SET", "SET LOCAL"))
        first = Order.objects.get(pk=desk.place()["id"])
        cursor.execute("ANALYZE sessions_app_order")
    desk.place()
    add_filled_orders(first.number_scope, first.line, 20_000)
    desk.post()
    read = orders_read()
    assert len(desk.take()) == 1
    assert orders_read() - read < 100


def test_a_number_is_found_at_once_in_a_book_that_the_statistics_have_not_seen(desk):
    today = Order.objects.get(pk=desk.open()["id"])
    add_filled_orders(today.number_scope, today.line, 5000)
    with connection.cursor() as cursor:
        cursor.execute("ANALYZE sessions_app_order")
    new = OrderNumberScope.objects.create(
        market="x", member=1, trading_session="2030-01-02", ends_at=today.created_at
    )
    add_filled_orders(new, today.line, 5000)
    read = orders_read()
    assert len(store.lock_by_number(new.pk, ["00007", "04999"])) == 2
    assert orders_read() - read < 100


def test_following_next_misses_no_working_order_when_an_earlier_one_fills(desk, api):
    orders = [desk.open() for _ in range(3)]
    first = api.get("/orders", state="working", limit=2).json()
    desk.report(orders[0], "F", leaves=0, last=10)
    query = dict(parse_qsl(urlsplit(first["next"]).query))
    assert [each["id"] for each in api.get("/orders", **query).json()["items"]] == [orders[2]["id"]]


def test_a_namesake_a_product_file_and_a_books_orders_read_no_other_days_orders(desk):
    today = Order.objects.get(pk=desk.open()["id"])
    past = OrderNumberScope.objects.create(
        market="x", member=1, trading_session="2020-01-02", ends_at=today.created_at
    )
    add_filled_orders(past, today.line, 20_000)
    with connection.cursor() as cursor:
        cursor.execute("ANALYZE sessions_app_order")
    read = orders_read()
    assert not past.orders.filter(order_no="00007", side=1, holds_number=False, client_id="")
    loading._revise_orders(20)
    assert list(Order.in_scopes([today.number_scope])) == [today]
    assert orders_read() - read < 100


def add_filled_orders(scope, line, count):
    def filled():
        return OrderRow(None, line.pk, 1, 1, "filled", 1, 0, 1, 0, 0, True, (), b"", None)

    terms = ("TXFA7", 2, 1, False, scope.ends_at)
    store.insert_new([(store.NewOrder(scope.pk, f"{n:05}", 1, *terms), filled()) for n in range(count)])


def orders_read():
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT seq_tup_read + idx_tup_fetch FROM pg_stat_xact_user_tables "
            "WHERE relname = 'sessions_app_order'"
        )
        return cursor.fetchone()[0]
