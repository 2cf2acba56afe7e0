"""Which line a pool's order goes by, and what people see of a pool."""

from collections import Counter
from datetime import datetime
from types import SimpleNamespace

import pytest
from django.db import connection
from django.utils import timezone

from console import statements
from console.access import command_line
from console.caching import Cache
from console.config import sections
from console.models import ApiToken, AuditEntry
from protocols.taifex.systems import TAIPEI
from sessions_app.api.orders import submission_for
from sessions_app.models import MarketState, Order, Pool, Product, TradeStatus
from sessions_app.orders import placing
from sessions_app.venues.taifex import routing
from simulator.taifex.checks import with_check_digit
from tests.web import test_stocks as stocks
from tests.web.conftest import Api, add_socket, load
from tests.web.desk import ORDER
from tests.web.pooled import add_desk, kill, line_for, make_pool, post, refusal, set_status
from tests.web.watch import Watch, set_state


@pytest.fixture
def pair(api):
    load("P08.20")
    make_pool(*(desks := [add_desk(api, "a"), add_desk(api, "b", 2)]))
    return desks


def set_clock(monkeypatch, hour):
    instant = datetime(2027, 1, 5, hour, tzinfo=TAIPEI)
    monkeypatch.setattr(routing, "timezone", SimpleNamespace(now=lambda: instant))


def announce(desk, trade_status):
    products = Product.objects.filter(table__system_type=desk.line.settings["system_type"])
    for group in set(products.values_list("flow_group", flat=True)):
        defaults = {"trade_status": trade_status, "at": timezone.now()}
        MarketState.objects.update_or_create(line=desk.line, flow_group=group, defaults=defaults)


def taking_orders(api):
    return [line["name"] for line in api.get("/pools/fut").json()["lines"] if line["takes_orders"]]


def an_option():
    return Product.objects.filter(table__system_type=10).first().symbol


def test_orders_go_where_the_flow_limit_has_room(api, pair):
    a, b = pair
    set_status(a, gauges={"flow_limit": 12, "flow_used": 10})
    set_status(b, gauges={"flow_limit": 12, "flow_used": 6})
    assert [line["room"] for line in api.get("/pools/fut").json()["lines"]] == [0, 4]
    assert [line_for(api) for _ in range(4)] == ["b"] * 4
    assert Counter(line_for(api) for _ in range(4)) == {"a": 2, "b": 2}


def test_a_sound_line_is_preferred_then_an_impaired_one_then_one_that_is_reconnecting(api, pair):
    a, b = pair
    for trouble in ({"is_impaired": True}, {"state": "retrying"}, {"lease_until": None}):
        set_state(a.line, "live", is_impaired=False)
        set_status(a, **trouble)
        assert {line_for(api), line_for(api)} == {"b"}
    set_status(b, is_impaired=True)
    assert line_for(api) == "b"
    api.post("/lines/b/stop")
    assert line_for(api) == "a"


def test_the_refusal_names_what_the_caller_can_act_on(api, pair):
    a, b = pair
    sections.apply({"line": [{"name": "a", "max_queue": 1}]}, command_line())
    set_status(b, state="retrying")
    assert line_for(api) == "a"
    assert refusal(api).startswith("429 The queue of a is full")
    assert refusal(api, symbol="NOPE7") == "422 NOPE7 is not in P08.20."
    set_status(b, state="live")
    kill(api, a)
    assert line_for(api) == "b"
    assert refusal(api, quantity=500).startswith("422 The quantity is over")
    api.post("/lines/b/stop")
    assert refusal(api).startswith("409 No line of fut can take this order. A kill switch on")
    assert refusal(api).endswith("b is stopped, or needs attention.")
    assert api.post("/pools/nope/orders", ORDER).status_code == 404


def test_the_product_chooses_futures_or_options_and_the_exchange_day_or_night(api, monkeypatch):
    load("P08.20", "P08.10", "P08.21")
    day, night = add_desk(api, "day"), add_desk(api, "night", system_type=21)
    make_pool(day, night, add_desk(api, "opt", system_type=10))
    set_clock(monkeypatch, 10)
    assert (line_for(api), line_for(api, symbol=an_option(), price="10")) == ("day", "opt")
    set_clock(monkeypatch, 15)
    assert line_for(api) == "night"
    announce(day, TradeStatus.OPEN)
    assert line_for(api) == "night"
    # This product still trades by day, and its night session has yet to begin.
    announce(night, TradeStatus.UNKNOWN)
    assert (line_for(api), taking_orders(api)) == ("day", ["day", "opt"])
    announce(night, TradeStatus.PRE_OPEN)
    assert (line_for(api), taking_orders(api)) == ("night", ["night", "opt"])
    api.post("/lines/night/stop")
    assert "night is stopped" in refusal(api)
    shown = api.get("/pools/fut").json()
    assert (shown["state"], shown["reason"]) == ("partial", "No working line for futures, night.")


def test_a_schedule_comes_before_the_clock(api, monkeypatch):
    load("P08.20", "P08.21")
    hour = timezone.localtime().hour
    later = {"name": "later", "start": f"{(hour + 3) % 24:02}:00", "end": f"{(hour + 4) % 24:02}:00"}
    sections.apply({"schedule": [later]}, command_line())
    day = add_desk(api, "day", schedule="later")
    make_pool(day, add_desk(api, "night", system_type=21))
    set_clock(monkeypatch, 10)
    assert line_for(api) == "night"
    make_pool(day)
    assert (refusal(api).endswith("day is outside its hours."), api.get("/pools/fut").json()["state"]) == (
        True,
        "scheduled",
    )


def test_t30_chooses_the_stock_market_and_no_socket_chooses_the_business(api):
    sockets = [
        add_socket(4),
        add_socket(5, business="intraday-odd-lot"),
        add_socket(6, protocol="tpex-tmp", name="otc"),
    ]
    for line in sockets:
        set_state(line, "live")
    make_pool(*(SimpleNamespace(line=line) for line in sockets))
    assert refusal(api, stocks.ORDER).startswith("422 No T30 lists 6488")
    stocks.load("T30.tpex", stocks.TPEX_T30)
    stocks.load("T30.twse", stocks.TWSE_T30.replace(b"6488", b"2330"))
    assert line_for(api, stocks.ORDER) == "otc"
    assert {line_for(api, stocks.ORDER, symbol="2330") for _ in range(2)} == {"tse-4"}
    assert line_for(api, stocks.ORDER, symbol="2330", business="intraday-odd-lot") == "tse-5"
    assert refusal(api, stocks.ORDER, business="intraday-odd-lot").startswith("409 No TPEx socket")
    assert refusal(api, stocks.ORDER, business="nope").startswith("422 business")


def test_lines_of_two_branches_need_the_orders_own(api, pair):
    make_pool(pair[0], add_desk(api, "branch", broker="F123001", fcm_id=611))
    assert refusal(api) == "422 The lines of fut are of different branches (F123001, F123456). Give broker."
    order = post(api, broker="F123001", account=with_check_digit("F123001", 100001)).json()
    assert (order["broker"], order["line"]) == ("F123001", "branch")


def test_a_group_runs_no_more_queries_than_one_order(api, monkeypatch):
    load("P08.20", "P08.10", "P08.21")
    make_pool(*(add_desk(api, f"s{system}", system_type=system) for system in (10, 20, 21)))
    cache, option, execute, queries = Cache(), an_option(), statements.execute, []

    def count(run, *arguments):
        queries.append(arguments[0])
        return run(*arguments)

    def place(size):
        queries.clear()
        bodies = [
            ORDER | {"client_id": f"{size}-{number}", "symbol": symbol}
            for number, symbol in enumerate(["TXFA7", option] * size)
        ]
        with cache.in_use(), connection.execute_wrapper(count):
            placing.place_all(group := [submission_for(command_line(), body, pool="fut") for body in bodies])
        assert all(each.outcome().is_new for each in group)
        return len(queries)

    monkeypatch.setattr(statements, "execute", lambda *arguments: count(execute, *arguments))
    set_clock(monkeypatch, 10)
    assert place(2) > place(1) == place(20)


def test_a_limited_token_needs_every_line_of_a_pool(api, client, pair):
    own = Api(client, "trader")
    ApiToken.objects.filter(name="trader").update(lines=["a"])
    assert (post(own).status_code, own.get("/pools/fut").status_code) == (403, 403)
    assert own.get("/pools").json()["items"] == []
    ApiToken.objects.filter(name="trader").update(lines=["a", "b"])
    assert (post(own).status_code, len(own.get("/pools").json()["items"])) == (201, 1)
    assert {own.get(path, nope=1).status_code for path in ("/pools", "/pools/fut")} == {422}


def test_a_pool_with_no_working_line_is_an_alert_even_if_its_lines_were_stopped(api, admin, pair):
    watch = Watch()
    api.post("/lines/a/stop")
    assert (api.get("/pools/fut").json()["state"], watch.turn(11)) == ("ready", [])
    api.post("/lines/b/stop")
    assert (api.get("/pools/fut").json()["state"], watch.turn(11)) == ("down", ["pool_down"])
    for page in ("/", "/pools"):
        assert "No working line for futures, day." in admin.get(page).text
    api.post("/lines/b/start")
    kill(api, pair[1])
    assert api.get("/pools/fut").json()["state"] == "blocked"


def test_an_admin_adds_edits_and_deletes_a_pool_and_the_ticket_uses_it(api, admin, desk):
    add_desk(api, "b", 2)
    add_socket()
    assert "different kinds" in admin.post("/pools/new", {"name": "fut", "lines": ["b", "tse-4"]}).text
    admin.post("/pools/new", {"name": "fut", "lines": [desk.line.name]})
    assert "Another pool" in admin.post("/pools/new", {"name": "fut", "lines": ["b"]}).text
    pool = Pool.objects.get()
    for name in ("b", desk.line.name):  # the second is from a form that is out of date
        admin.post(f"/pools/{pool.pk}/edit", {"lines": [name], "version": desk.line.name})
    assert [line.name for line in pool.lines.all()] == ["b"]

    form = admin.get("/orders/new").context["form"]
    usual = {name: field.initial or "" for name, field in form.fields.items()}
    chosen = {"type": "limit", "time_in_force": "rod", "position_effect": "open", "symbol_format": "text"}
    admin.post("/orders/new", usual | chosen | ORDER | {"client_id": "web", "line": "/fut"})
    assert Order.objects.get().line.name == "b"

    admin.post(f"/pools/{pool.pk}/delete")
    assert (post(api).status_code, AuditEntry.objects.latest("id").action) == (404, "pool.delete")
    assert admin.get(Order.objects.get().get_absolute_url()).status_code == 200
