"""`GET /order-events`: the schema, what a token may see, and the cursors that are refused."""

import re
from datetime import timedelta

import pytest
from django.contrib.staticfiles import finders
from django.utils import timezone

from console import retention
from console.models import ApiToken
from protocols.text import Text
from sessions_app.api import event_reading
from sessions_app.models import Order, OrderEvent
from sessions_app.orders import cursors, events, state
from sessions_app.orders.store import FillRow
from tests.web.conftest import Api, add_line
from tests.web.desk import Desk, pass_time
from tests.web.test_retention import pass_days, trade


def page(api, **query):
    response = api.get("/order-events", **query)
    assert response.status_code == 200, response.text
    return response.json()


def told(api, *keys, **query):
    return [tuple(event[key] for key in keys) for event in page(api, **query)["items"]]


def refusal(api, **query):
    response = api.get("/order-events", **query)
    return response.status_code, response.json().get("detail")


def test_a_fill_has_the_trades_terms_and_every_event_has_the_orders(desk, api):
    order = desk.open()
    desk.report(order, "F", last=2, leaves=8, LastPx=2299950)
    desk.report(order, "m", leaves=8, Price=2300100)
    desk.report(order, "4", leaves=0, before=8, Price=2300100)
    assert told(api, "type", "price", "quantity", "state", "order_price", "filled", "leaves") == [
        ("queued", "23000", 10, "queued", "23000", 0, 10),
        ("sent", "23000", 10, "sent", "23000", 0, 10),
        ("accepted", "23000", 10, "open", "23000", 0, 10),
        ("fill", "22999.5", 2, "open", "23000", 2, 8),
        ("repriced", "23001", 10, "open", "23001", 2, 8),
        ("cancelled", "23001", 10, "cancelled", "23001", 2, 0),
    ]
    same = ("client_id", "line", "broker", "trading_session", "order_no", "account", "symbol", "side")
    assert set(told(api, "order_id", *same)) == {(order["id"], *(order[key] for key in same))}
    (fill,) = api.get(f"/orders/{order['id']}/fills").json()["items"]
    trades = told(api, "trade_no", "traded_at", "leg_prices")
    assert trades.pop(3) == (fill["trade_no"], fill["at"], ["22999.5"])
    assert set(trades) == {(None, None, None)}


def test_a_trade_number_that_is_voided_and_used_again_keeps_each_trades_terms(desk, api):
    order = desk.open()
    for quantity in (2, 3):
        with state.change(order["id"]) as row:
            fill = FillRow("7", timezone.now(), quantity, quantity * 100, 0, ())
            row.update("open", row.leaves - quantity, quantity, fill)
        with state.change(order["id"]) as row:
            row.void(max(row.fills, key=lambda each: each.id), "open", Text("Voided by the exchange"))
    assert told(api, "type", "price", "quantity", "filled")[3:] == [
        ("fill", "2", 2, 2),
        ("voided", "2", 2, 0),
        ("fill", "3", 3, 3),
        ("voided", "3", 3, 0),
    ]


def test_the_venues_rejections_and_our_own_give_their_reasons(desk, api):
    refused = desk.post().json()
    desk.refuse(desk.take()[0], 21)
    late = desk.post().json()
    pass_time(3600)
    rejections = [each[1:] for each in told(api, "type", "status_code", "reason") if each[0] == "rejected"]
    assert rejections == [(21, desk.read(refused)["reason"]), (0, desk.read(late)["reason"])]
    assert all(reason for _, reason in rejections)


@pytest.mark.parametrize("limit", [1, 2, 6, 7])
def test_paging_gives_each_event_once(desk, api, limit):
    desk.open(), desk.open()
    pages = [page(api, limit=limit)]
    while pages[-1]["next"]:
        assert f"after={pages[-1]['cursor']}" in pages[-1]["next"]
        pages.append(page(api, limit=limit, after=pages[-1]["cursor"]))
    stored = list(OrderEvent.objects.values_list("pk", flat=True))
    assert [event["cursor"] for each in pages for event in each["items"]] == stored
    last = stored[-1]
    assert page(api, after=last) == {"items": [], "next": None, "cursor": last, "newest": last}


def test_a_limited_token_sees_its_own_line_and_its_cursor_passes_the_rest(desk, client, monkeypatch):
    api = Api(client, "trader")
    ApiToken.objects.filter(name="trader").update(lines=["own"])
    own = Desk(add_line(name="own", session_id=2), api)
    desk.open(), own.open(), desk.open()
    assert told(api, "line") == [("own",)] * 3
    assert page(api)["cursor"] == OrderEvent.objects.last().pk

    monkeypatch.setattr(event_reading, "MAX_SCANNED", 2)
    first = page(api)
    assert (first["items"], first["cursor"]) == ([], OrderEvent.objects.all()[1].pk)
    assert first["next"]


@pytest.mark.parametrize(
    "query", [{"line": "x"}, {"offset": ""}, {"after": "x"}, {"after": -1}, {"after": 2**63}, {"limit": 0}]
)
def test_a_bad_query_is_refused_by_name(api, query):
    status, detail = refusal(api, **query)
    assert (status, next(iter(query)) in detail) == (422, True)


def test_a_cursor_ahead_of_the_newest_event_is_refused(desk, api):
    desk.open()
    status, detail = refusal(api, after=page(api)["newest"] + 1)
    assert (status, "ahead of the newest" in detail) == (409, True)


def prune():
    retention.run(retention.Policy(timezone.localdate() - timedelta(days=30), None), "tester")


def test_a_cursor_older_than_retention_is_refused_though_its_own_event_is_kept(desk, api):
    unsettled = trade(desk)
    Order.objects.update(unmatched_since=timezone.now())
    missed_some = page(api)["cursor"]
    pass_days(desk, 20)
    trade(desk)
    missed_none = page(api)["cursor"]
    pass_days(desk, 40)
    today = trade(desk)
    prune()

    assert set(OrderEvent.objects.values_list("order", flat=True)) == {unsettled, today}
    for cursor in (0, missed_some, missed_none - 1):
        detail = f"Cursor {cursor} is older than retention. The oldest is {missed_none}."
        assert refusal(api, after=cursor) == (410, detail)
    assert told(api, "order_id") == told(api, "order_id", after=missed_none) == [(today,)] * 5


def test_an_old_order_that_was_settled_today_costs_no_reader_its_cursor(desk, api):
    old = desk.open()
    pass_days(desk, 40)
    trade(desk)
    state.move(Order.objects.filter(pk=old["id"]), "expired")
    prune()
    assert told(api, "type", after=0)[-1] == ("expired",)
    pass_days(desk, 6)
    prune()
    assert not Order.objects.filter(pk=old["id"])


def test_a_restore_with_a_clock_that_is_behind_still_moves_the_cursor_on(desk, monkeypatch):
    desk.open()
    last = events.horizon()
    monkeypatch.setattr(cursors.time, "time_ns", lambda: 0)
    cursors.mark_restored()
    assert events.horizon() == last + cursors.LEAP


def test_the_reference_needs_a_login_and_only_our_own_files(admin):
    response = admin.get("/api/v1/docs")
    addresses = re.findall(r'(?:src|href)="(.*?)"', response.text)
    assert len(addresses) == 4
    assert all(finders.find(address.removeprefix("/static/")) for address in addresses)
    assert "script-src 'self';" in response["Content-Security-Policy"]
    admin.logout()
    assert admin.get("/api/v1/docs").status_code == 302
