"""The account register's check of orders, and senders that are limited to named accounts."""

import io
import re

import pytest
from django.core.management import call_command
from django.db import connection
from django.test import Client
from django.test.utils import CaptureQueriesContext

from console import statements
from console.access import command_line
from console.models import ApiToken, AuditEntry, User
from files_app.intake import take_in
from protocols.taifex.symbols import check_digit
from risk_app.accounts import register
from sessions_app.models import BlockTrade, Order, Request
from simulator.taifex.products import reference_files
from tests import discovery
from tests.web import test_gateway, test_stocks
from tests.web.conftest import Api
from tests.web.test_block_trades import B01
from tests.web.test_placing import QUOTE
from tests.web.test_stock_rules import send_bid

# All three give an account the same check digit.
HEAD, NORTH, SOUTH = "F123456", "F123006", "F123016"
OWN, OTHER = "1234567", f"765432{check_digit(HEAD, '765432')}"


def add(broker=HEAD, number=OWN, **settings):
    return register.save(command_line(), broker, number, **settings)


def limited(client, *accounts, **fields):
    api = Api(client, "trader")
    ApiToken.objects.filter(name="trader").update(accounts=list(accounts), **fields)
    return api


def refusal(response):
    return response.status_code, response.json()["detail"]


@pytest.fixture
def branches(desk):
    listing = reference_files({HEAD: 610, NORTH: 611, SOUTH: 612})["P06.20"]
    assert not take_in("P06.20", listing, None, command_line()).problem


def test_an_order_takes_its_branch_and_flag_and_a_repeat_gets_the_first_answer(desk, branches):
    add(NORTH, investor_flag="d")
    add("9999", "1234563")
    first = desk.post(client_id="a").json()
    (sent,) = desk.take()
    assert (first["broker"], sent["fcm_id"], sent["investor_flag"]) == (NORTH, 611, "d")
    assert desk.post("quotes", QUOTE).json()["bid"]["broker"] == NORTH
    assert desk.take()[0]["investor_flag"] == "d"

    add(NORTH, status="closed")
    for spelled_out in ({}, {"broker": NORTH, "investor_flag": "d"}):
        again = desk.post(client_id="a", **spelled_out)
        assert (again.status_code, again.json()["id"]) == (200, first["id"])
    assert desk.post(client_id="a", broker=HEAD).status_code == 409


def test_a_number_at_several_branches_is_the_lines_own_or_must_be_named(desk, branches, client):
    add(NORTH), add(SOUTH, investor_flag="1")
    assert refusal(desk.post()) == (
        422,
        f"Account {OWN} is registered at the branches {NORTH}, {SOUTH}. Give broker.",
    )
    assert desk.post(broker=SOUTH.lower()).json()["broker"] == SOUTH
    assert "flag 1, and this has 2" in desk.post(broker=SOUTH, investor_flag="2").json()["detail"]
    add(HEAD)
    assert desk.post().json()["broker"] == HEAD
    desk.api = limited(client, f"{SOUTH}/{OWN}")
    assert desk.post().json()["broker"] == SOUTH
    assert desk.post(broker=NORTH).status_code == 403


def test_a_stock_order_takes_its_branch_from_a_securities_account_only(api):
    stocks = test_stocks.Desk(api)
    add("999T", "1234563", status="closing_only")
    assert refusal(stocks.post()) == (409, "Account 999T/1234563 may only close its positions.")
    assert stocks.post(side="sell").json()["broker"] == "999T"
    assert [stocks.post(side=side, financing="4").status_code for side in ("buy", "sell")] == [201, 409]


@pytest.mark.parametrize(("status", "closing"), [("closing_only", 201), ("suspended", 409), ("closed", 409)])
def test_a_status_stops_what_adds_risk_and_never_a_cancel(desk, status, closing):
    opening, closer = desk.open(), desk.open(position_effect="close")
    add(status=status)
    assert [desk.post(position_effect=each).status_code for each in ("open", "close")] == [409, closing]
    assert [desk.change(each, "reprice", price="1").status_code for each in (opening, closer)] == [
        409,
        closing,
    ]
    assert (desk.post("block-trades", B01).status_code, BlockTrade.objects.count()) == (409, 0)
    assert desk.change(opening, "reduce", quantity=1).status_code == 201
    assert desk.change(opening, "cancel").status_code == 201


def test_a_site_can_refuse_unknown_accounts_by_every_route(desk, admin):
    before = desk.open()
    admin.post("/trading-accounts/policy", {"unknown": "refuse"})
    assert desk.post().status_code == 201, "an empty register must not stop the firm"
    add(number=OTHER)
    admin.post("/trading-accounts/policy", {"unknown": "refuse"})
    assert refusal(desk.post()) == (409, f"Account {HEAD}/{OWN} is not in the register.")
    assert desk.post(account=f" {OTHER[:6]}-{OTHER[6]}").status_code == 201
    assert {desk.post("quotes", QUOTE).status_code, desk.post("block-trades", B01).status_code} == {409}
    auction = test_stocks.Desk(desk.api, business="auction")
    assert (send_bid(auction, "a").status_code, Order.objects.filter(business="auction").count()) == (409, 0)
    refused = desk.api.get("/refused-orders", q="register").json()["items"]
    assert [bool(each["account"]) for each in refused] == [True] * 4
    assert send_bid(auction, "b", 2).status_code == desk.change(before, "cancel").status_code == 201


def test_a_group_takes_one_query_at_most_and_sees_an_edit_at_once(desk, monkeypatch):
    oms, queries, execute = test_gateway.Client(desk.line), [], statements.execute
    monkeypatch.setattr(statements, "execute", lambda sql, *more: queries.append(sql) or execute(sql, *more))

    def place(*ids):
        queries.clear()
        with CaptureQueriesContext(connection) as others:
            statuses = oms.statuses(*(oms.call(each, account=(OWN, OTHER)[n]) for n, each in enumerate(ids)))
        return statuses, sum("risk_app_account" in str(each) for each in (*queries, *others))

    assert place("a", "b") == ([201, 201], 0)
    add()
    assert (place("c", "d"), place("e", "f")) == (([201, 201], 1), ([201, 201], 0))
    add(status="suspended")
    assert place("g", "h") == ([409, 201], 1)


def test_no_route_shows_or_touches_another_accounts_work(desk, client):
    order = desk.open(client_id="theirs")
    desk.report(order, "F", leaves=9, last=1)
    assert desk.post("block-trades", B01).status_code == 201
    assert desk.post(quantity=0).status_code == 422
    theirs = {"lines": desk.line.name, "orders": order["id"], "block-trades": BlockTrade.objects.get().pk}
    theirs["requests"] = Request.objects.earliest("id").pk
    desk.api = limited(client, OTHER)
    public = {"/market-states", "/products", "/stocks", "/lines", "/lines/{name}", "/pools", "/pools/{name}"}
    for route in set(discovery.routes("get")) - public:
        response = desk.api.get(re.sub("{.*?}", str(theirs.get(route.split("/")[1], 1)), route))
        assert response.status_code in (403, 404) or response.json()["items"] == [], route
    assert refusal(desk.post()) == (403, f"token:trader may not use account {HEAD}/{OWN}.")
    assert desk.post(client_id="theirs").status_code == 409
    assert desk.post("quotes", QUOTE).status_code == desk.post("block-trades", B01).status_code == 403
    assert desk.change(order, "cancel").status_code == 403
    assert desk.api.post(f"/block-trades/{theirs['block-trades']}/cancel").status_code == 403
    assert send_bid(test_stocks.Desk(desk.api, business="auction"), "a", 2).status_code == 403
    assert OWN not in str(desk.api.get("/refused-orders", q="belongs").json())


@pytest.mark.parametrize("name", [OWN, f"{HEAD}/{OWN}"])
def test_a_limited_token_works_its_own_accounts(desk, client, name):
    desk.open(account=OTHER)
    mine = desk.open()
    desk.api = limited(client, name, f"{NORTH}/{OTHER}", may_force_close=False)
    assert [each["id"] for each in desk.api.get("/orders").json()["items"]] == [mine["id"]]
    assert {each["order_id"] for each in desk.api.get("/order-events").json()["items"]} == {mine["id"]}
    assert (
        desk.api.get(f"/requests/{desk.change(mine, 'reprice', price='1').json()['id']}").status_code == 200
    )
    assert refusal(desk.post(position_effect="forced_close")) == (
        403,
        "token:trader may not send forced_close.",
    )
    trade = desk.post("block-trades", B01).json()
    assert desk.api.post(f"/block-trades/{trade['id']}/cancel").status_code in (200, 201)


def test_a_limited_token_mass_cancels_and_sees_switches_of_its_own_accounts_only(desk, client):
    desk.open(account=OTHER), desk.open()
    boss, own = desk.api, limited(client, f"{HEAD}/{OWN}")
    assert own.post("/order-cancellations", reason="x").json()["total"] == 1
    theirs = boss.post("/order-cancellations", reason="x").json()["id"]
    assert own.get(f"/order-cancellations/{theirs}").status_code == 403
    targets = [("account", OWN), ("account", OTHER), ("account", f"{NORTH}/{OWN}"), ("sender", "admin")]
    for scope, target in (*targets, ("sender", "trader"), ("product", "TXF")):
        assert boss.post("/kill-switches", scope=scope, target=target, reason="x").status_code == 201
    assert {each["target"] for each in own.get("/kill-switches").json()["items"]} == {OWN, "trader", "TXF"}


def test_a_limited_user_may_cancel_any_order_but_trades_only_their_own(desk, admin):
    order = desk.open()
    user = User.objects.create_user("ann", role="trader")
    admin.post(f"/users/{user.pk}", {"role": "trader", "active": "on", "accounts": f"ｆ123456/{OTHER}、 1"})
    assert AuditEntry.objects.latest("id").detail == {"accounts": ["*", f"0000001, {HEAD}/{OTHER}"]}
    (ann := Client()).force_login(user)
    for action, terms in {"reprice": {"price": "1"}, "reduce": {"quantity": 1}, "cancel": {}}.items():
        ann.post(f"/orders/{order['id']}/{action}", terms)
    assert set(Request.objects.filter(actor="ann").values_list("kind", flat=True)) == {"reduce", "cancel"}


def test_commands_grant_and_list_accounts_and_the_risk_permission():
    def run(*arguments):
        return call_command(*arguments, stdout=io.StringIO())

    token = run(
        "token", "create", "oms", "--role", "trader", "--account", f"{OWN},9a9a/5", "--no-forced-close"
    )
    actor = ApiToken.find(token).actor
    assert (actor.accounts, actor.may_force_close) == ({OWN, "9a9a/0000005"}, False)
    assert run("token", "list").endswith(f"{OWN}, 9a9a/0000005\tno-forced-close")
    for bad in (["--account", "x"], ["--account", ""], ["--account", OWN, "--kill-switch"]):
        with pytest.raises(Exception, match="account"):
            run("token", "create", "bad", "--role", "trader", *bad)
    run("user", "create", "ann", "--role", "viewer", "--risk", "--account", OWN)
    assert run("user", "list") == f"ann\tviewer\trisk\t{OWN}"
    run("user", "change", "ann", "--all-accounts", "--no-risk", "--no-forced-close")
    assert run("user", "list") == "ann\tviewer\tno-forced-close"
