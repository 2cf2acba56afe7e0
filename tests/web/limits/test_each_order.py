"""Which limits match an order, and the bounds on its quantity, value and price."""

import time
from datetime import timedelta

import pytest
from django.utils import timezone

from marketdata_app.models import Run
from protocols.taifex import codec
from risk_app.limits import prices
from risk_app.limits.memory import MEMORY
from sessions_app.models import Contract, Order, Product, Request
from tests.feeds import bcd, board_frame, quote
from tests.web import test_stocks
from tests.web.conftest import load
from tests.web.limits.helpers import ACCOUNT, OTHER, QUOTE, limit, lots, refusal, statuses
from tests.web.test_block_trades import B01
from tests.web.test_quote_board import add_feed

MARKET = {"type": "market", "price": None}


def test_a_refusal_names_the_limit_and_its_figures_and_stores_nothing(desk):
    limit(max_order_quantity=9)
    assert refusal(desk.post()) == "Limit fence refuses this order. Its quantity is 10, and the most is 9."
    assert (Order.objects.count(), Request.objects.count(), desk.post(quantity=9).status_code) == (0, 0, 201)


def test_every_selector_must_match(desk):
    unset = dict.fromkeys(("account", "broker", "sender", "product"), "")
    everything = {"account": ACCOUNT, "broker": "F123456", "sender": "admin", "product": "TXF"}
    for selectors, symbol, status in [
        (everything, "TXFA7", 409),
        (everything | {"account": OTHER}, "TXFA7", 201),
        (everything | {"broker": "F123000"}, "TXFA7", 201),
        (everything | {"sender": "oms"}, "TXFA7", 201),
        (everything, "MXFA7", 201),
        ({"account": f"F123456/{ACCOUNT}", "sender": "token:admin"}, "TXFA7", 409),
        ({"product": "txfb7"}, "TXFA7/B7", 409),
        ({"product": "TXFA7/B7"}, "TXFA7/B7", 409),
        ({"product": "TXFA7/B7"}, "TXFA7", 201),
        ({"product": "CDF"}, "2330 SFA7", 409),
    ]:
        limit(**unset | selectors, max_order_quantity=0)
        assert desk.post(symbol=symbol).status_code == status, (selectors, symbol)


def test_value_is_price_times_multiplier(desk):
    limit(max_order_value=23_000 * 200 * 2)
    assert "13800000 TWD" in refusal(desk.post(quantity=3))
    assert statuses(desk, {"quantity": 2}, *lots(8, 9, symbol="MXFA7")) == [201, 201, 409]
    assert "10120000" in refusal(desk.post(quantity=2, **MARKET))
    assert "13800000" in refusal(desk.post(quantity=3, side="sell", price="1"))
    assert statuses(desk, *lots(1, 2, symbol="TXFA7/B7", price="50")) == [201, 409]


def test_a_p09_that_an_earlier_version_loaded_must_be_imported_again(desk):
    Contract.objects.update(multiplier=None, currency=None)
    limit(max_order_value=10**9, action="suspend")
    assert "Import P09.20 again" in refusal(desk.post())
    load("P09.20")
    assert desk.post().status_code == 201


def test_another_currency_needs_a_limit_of_its_own(desk):
    Contract.objects.filter(code="TXF").update(currency="USD")
    limit(max_order_value=10**9)
    limit("dollars", max_order_value=5_000_000, currency="usd", product="TXF", action="warn")
    assert "trades in USD" in refusal(desk.post(quantity=1))
    limit("dollars", action="reject")
    assert statuses(desk, *lots(1, 2)) == [201, 409]


def test_distance_from_the_reference_price(desk):
    limit(max_price_deviation_percent=5)
    assert statuses(desk, *({"price": each} for each in (24150, 24151, 21850, 21849))) == [201, 409] * 2
    assert "25070, is 9 percent from the reference price, 23000." in refusal(desk.post(price="25070"))
    assert desk.post(**MARKET).status_code == 201
    spreads = [{"symbol": "TXFA7/B7", "price": each} for each in (0, 1202, 1203, -1103)]
    assert statuses(desk, *spreads) == [201, 201, 409, 409]
    assert "reference price" in refusal(desk.post("quotes", QUOTE, offer_price="25000"))


def test_with_no_reference_price_only_a_limit_that_needs_one_refuses(desk):
    Product.objects.update(reference_price=None)
    limit(max_order_value=10**9)
    assert statuses(desk, {}, MARKET) == [201, 409]
    limit(max_price_deviation_percent=5)
    assert "no fresh trade, and none in today's P08.20" in refusal(desk.post())


def test_our_own_fresh_fill_moves_the_reference_price(desk, monkeypatch):
    limit(max_price_deviation_percent=5)
    order = desk.open(price="24000")
    desk.report(order, "F", leaves=9, last=1, LastPx=2400000, TransactTime=codec.msg_time(time.time()))
    assert statuses(desk, {"price": 25200}, {"price": 22000}) == [201, 409]
    MEMORY.forget()
    assert statuses(desk, {"price": 25200}, {"price": 22000}) == [201, 409]
    monkeypatch.setattr(prices, "FRESH_SECONDS", -1)
    assert statuses(desk, {"price": 25200}, {"price": 22000}) == [409, 201]


def test_a_reprice_is_judged_and_a_cancel_or_a_reduce_never_is(desk):
    order = desk.open()
    limit(max_price_deviation_percent=1, max_order_quantity=10, max_working_quantity=0)
    assert "reference price" in refusal(desk.change(order, "reprice", price="24000"))
    assert desk.change(order, "reprice", price="23100").status_code == 201
    limit(max_order_quantity=0, max_orders_per_second=1)
    assert desk.change(order, "reduce", quantity=1).status_code == 201
    assert desk.change(order, "cancel").status_code == 201


def test_a_block_trade_is_judged(desk):
    limit(account=ACCOUNT, product="TXF", max_order_value=10**8)
    assert "920020000 TWD" in refusal(desk.post("block-trades", B01))
    assert desk.api.get("/block-trades").json()["items"] == []


@pytest.fixture
def stocks(api):
    test_stocks.load("T30.twse", test_stocks.TWSE_T30)
    return test_stocks.Desk(api)


def test_a_stocks_value_goes_by_its_trading_unit(api, stocks):
    odd_lots = test_stocks.Desk(api, 5, "intraday-odd-lot")
    limit(max_order_value=364_500, max_order_quantity=10)
    assert statuses(stocks, *lots(1, 2)) + statuses(odd_lots, *lots(999)) == [201, 409, 201]
    test_stocks.load("T32.twse", b"6488  00100".ljust(50))
    assert statuses(stocks, *lots(10, 11)) == [201, 409]
    test_stocks.load("T32.twse", b"6488  00100CNY".ljust(50))
    assert "trades in CNY" in refusal(stocks.post(quantity=1))


@pytest.mark.parametrize(("age", "silence", "status"), [(0, 0, 201), (120, 0, 409), (0, 120, 409)])
def test_only_a_fresh_trade_on_the_feed_moves_a_stocks_reference_price(
    stocks, monkeypatch, age, silence, status
):
    now = timezone.localtime().replace(hour=10)
    monkeypatch.setattr(time, "time", now.timestamp)
    body, clock = quote(1, 390, "6488")[10:-3], int(f"{now - timedelta(seconds=age):%H%M%S}000000")
    feed = add_feed("board", board_frame(1, body[:6] + bcd(clock, 6) + body[12:]))
    Run.objects.create(feed=feed, serial=1, stream=106, heard_at=now - timedelta(seconds=silence))
    limit(max_price_deviation_percent=2)
    assert stocks.post(price="395").status_code == status
