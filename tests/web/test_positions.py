"""Positions, from every source of fills, and opening positions."""

import io
from datetime import date, datetime

import pytest
from django.core.management import call_command
from django.utils import timezone

from console.access import command_line
from console.config import sections
from console.config.tables import TableProblems
from console.errors import Invalid
from console.models import ApiToken, Schedule
from protocols.text import Text
from risk_app.models import OpeningPosition
from risk_app.positions import live, openings
from risk_app.trading_day import Day
from sessions_app.models import Line, Order, OrderNumberScope
from sessions_app.orders import state
from tests.frames import report
from tests.web import test_stocks
from tests.web.conftest import add_line, load
from tests.web.desk import Desk
from tests.web.test_account_tables import upload
from tests.web.test_register import HEAD, OTHER, OWN, limited

HEADER = "broker,account,symbol,quantity,price\n"


def shown(api, *fields, **query):
    items = api.get("/positions", **query).json()["items"]
    return [tuple(each[field] for field in fields) for each in items]


@pytest.fixture
def open_with(tmp_path):
    def run(text, day=None):
        (path := tmp_path / "positions.csv").write_text(text)
        day = day or Day.now().date
        return call_command("positions", "import", path, "--day", str(day), stdout=io.StringIO())

    return run


def test_fills_count_once_whichever_lines_bring_them(desk, api):
    copy = Desk(add_line(name="copy", protocol="taifex-tmpdc", session_id=9, copy_of=1), api)
    buy, sell = desk.open(), desk.open(side="sell", quantity=4)
    for each in (desk, copy):
        each.report(buy, "F", leaves=8, last=2, LastPx=2300000)
        each.report(buy, "F", leaves=7, last=1, LastPx=2300150)
    desk.report(sell, "F", leaves=3, last=1, LastPx=2301000)
    copy.hear(report(7, order_no="Z0001", investor_acno=int(OTHER), Side=2))
    desk.post(quantity=5)
    fields = "account", "symbol", "opening", "bought", "sold", "net", "working_buy", "working_sell"
    assert shown(api, *fields) == [
        (OWN, "TXFA7", None, 3, 1, 2, 12, 3),
        (OTHER, "TXFA7", None, 0, 1, -1, 0, 0),
    ]
    prices = "average_price", "average_buy_price", "average_sell_price"
    assert shown(api, *prices, account=f"{HEAD}/{OWN}") == [("23000.5", "23000.5", "23010")]
    assert shown(api, "net", account=f"F123006/{OWN}") == []


def test_a_spread_counts_in_each_leg_at_its_own_price(desk, api):
    order = desk.open(symbol="TXFA7/B7", price="20")
    legs = {
        "leg_side": [2, 1],
        "leg_qty": [4, 4],
        "leg_px": [2300000, 2302000],
        "sym": {"symbol": "TXFA7/B7"},
    }
    desk.report(order, "F", leaves=6, last=4, **legs)
    fields = "symbol", "net", "average_price", "working_buy", "working_sell"
    assert shown(api, *fields) == [("TXFA7", -4, "23000", 0, 6), ("TXFB7", 4, "23020", 6, 0)]
    assert shown(api, "symbol", product="txfb7") == [("TXFB7",)]


def test_stocks_are_in_shares_and_a_voided_fill_is_out(api):
    test_stocks.load("T32.twse", b"6488  00200".ljust(50))
    regular, odd = test_stocks.Desk(api), test_stocks.Desk(api, 6, "intraday-odd-lot")
    for each, quantity in ((regular, 5), (odd, 30)):
        each.post(quantity=quantity)
        each.accept(each.take(), 0, quantity)
    regular.fill(2, 1), regular.fill(2, 1), regular.fill(1, 2)
    assert shown(api, "unit", "net", "working_buy", "average_price") == [("shares", 600, 430, "364.5")]
    with state.change(Order.objects.earliest("id").pk) as order:
        order.void(order.fills[0], state.CANCELLED, Text("Voided"))
    order = Order.objects.earliest("id")
    order.fill_set.exclude(voided_at=None).update(price=1)
    assert shown(api, "net", "working_buy", "average_price") == [(order.filled * 200, 30, "364.5")]
    assert order.filled < 3


def test_a_night_session_belongs_to_the_next_trading_day(desk, api, open_with, monkeypatch):
    load("P08.21")
    night = Desk(add_line(name="night", system_type=21), api)
    for each, lots in ((desk, 1), (night, 2)):
        each.report(each.open(), "F", leaves=10 - lots, last=lots)
    friday, tuesday = date(2027, 1, 8), date(2027, 1, 12)
    OrderNumberScope.objects.update(
        trading_session=friday, ends_at=datetime.fromisoformat("2027-01-09T06:00+08")
    )
    holiday = Schedule.objects.create(name="s", days=[], start="08:00", end="14:00", holidays=["2027-01-11"])
    Line.objects.update(schedule=holiday)

    def at(instant, **query):
        monkeypatch.setattr(timezone, "now", lambda: datetime.fromisoformat(f"2027-01-{instant}+08"))
        return shown(api, "opening", "bought", "net", "working_buy", **query)

    assert (at("08T16:00"), openings.usual_day()) == ([(None, 3, 3, 17)], tuesday)
    open_with(f"{HEADER}{HEAD},{OWN},TXFA7,1,", tuesday)
    assert at("09T04:00") == [(None, 3, 3, 17)]
    assert at("09T06:00") == at("12T09:00") == [(1, 2, 3, 0)]
    assert (at("13T09:00"), at("13T09:00", trading_day=friday)) == ([], [(None, 1, 1, 0)])


def test_opening_positions_count_on_the_page_and_in_a_limit(desk, admin, open_with):
    sections.apply({"limit": [{"name": "fence", "account": OWN, "max_position": 20}]}, command_line())
    desk.report(desk.open(), "F", leaves=8, last=2)
    assert "This shows today" in admin.get("/positions").text
    open_with(f'{HEADER}9999,1234563,0050,"1,500",\n{HEAD},{OTHER},TXFB7,(3),')
    text = f"分公司,帳號,商品,買賣別,口數,均價\n{HEAD},{OWN},txfa7,買,8,22000\n"
    review = upload(admin, text, "/positions/import", day=Day.now().date)
    assert review.context["review"].branches == [(HEAD, 1, 1, 0, 1)]
    admin.post("/positions/import", {"review": review.context["pending"]})
    use = {"name": "fence", "measure": "max_position", "used": "18", "most": 20}
    assert shown(desk.api, "symbol", "net", "average_price", "limits") == [
        *(("0050", 1500, None, []), ("TXFA7", 10, "22200", [use]))
    ]
    page = admin.get("/positions").text
    assert ("This shows today" in page, "90%" in page) == (False, True)
    assert desk.post(quantity=3).status_code == 409
    admin.post("/positions/clear", {"day": Day.now().date})
    assert desk.post(quantity=3).status_code == 201


@pytest.mark.parametrize(
    ("row", "problem"),
    [
        ("9999,1234563,50,1,", "like 0050"),
        (f"{HEAD},{OWN},TXFA7/B7,1,", "two legs"),
        (f"{HEAD},{OWN},TXFB7,1.5,", "whole number"),
        (f"{HEAD},{OWN},TXFB7,1,-2", "price"),
        (f"{HEAD},{OWN},txfa7,2,", "Row 2 has this already"),
    ],
)
def test_a_bad_opening_position_is_named_and_nothing_is_applied(open_with, row, problem):
    with pytest.raises(TableProblems, match=f"Row 3, .*{problem}"):
        open_with(f"{HEADER}{HEAD},{OWN},TXFA7,1,\n{row}")
    with pytest.raises(Invalid, match="not a trading day"):
        open_with(f"{HEADER}{HEAD},{OWN},TXFA7,1,", date(2020, 1, 2))
    assert not OpeningPosition.objects.exists()


@pytest.mark.parametrize("short", ["-3", "(3)", "3-", "−3", "－３.0"])
def test_a_short_position_is_read_however_it_is_written(open_with, short):
    assert "TXFA7 -3" in open_with(f"{HEADER}{HEAD},{OWN},TXFA7,{short},")


def test_pages_miss_nothing_and_a_limited_token_sees_its_own(api, client, open_with):
    rows = [(f"{account:07}", symbol) for account in range(1, 6) for symbol in ("2317", "2330")]
    open_with(HEADER + "".join(f"999T,{account},{symbol},1,\n" for account, symbol in rows))
    for limit in (1, 3):
        seen, query = [], f"?limit={limit}"
        while query:
            page = api.get(f"/positions{query}").json()
            seen += [(each["account"], each["symbol"]) for each in page["items"]]
            query = (page["next"] or "").removeprefix("/api/v1/positions")
        assert seen == rows
    assert {api.get("/positions", **{key: "?"}).status_code for key in ("account", "symbol", "after")} == {
        422
    }
    assert api.get("/positions", account="").status_code == 422
    own = limited(client, "999T/0000002", "9999/0000003")
    assert shown(own, "account", "symbol") == rows[2:4]
    ApiToken.objects.filter(name="trader").update(lines=["one"])
    assert own.get("/positions").status_code == 403


def test_a_long_day_is_counted_apart_and_says_when(desk, admin, monkeypatch):
    monkeypatch.setattr(live, "SHORT_DAY", 1)
    monkeypatch.setattr(live, "counter", counter := live.Counter())
    monkeypatch.setattr(counter, "_start", lambda: None)
    desk.open(), desk.open()
    assert "Counting the day" in admin.get("/positions").text
    assert counter.step()
    page = admin.get("/positions").text
    assert ("Counted at" in page, "TXFA7" in page) == (True, True)
    monkeypatch.setattr(live, "WATCHED_SECONDS", -1)
    assert not counter.step()
