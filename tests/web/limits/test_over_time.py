"""Working quantity, position, orders a second and repeats; and what a breach leads to."""

from datetime import timedelta

import psycopg
import pytest
from django.utils import timezone

from console.access import command_line
from files_app.intake import take_in
from operations_app.alerts import conditions
from protocols.text import Text
from risk_app.limits import memory, paces, usage
from risk_app.limits.check import LimitCheck
from risk_app.limits.memory import MEMORY
from risk_app.models import Limit, LimitBreach, LimitVersion, OpeningPosition
from risk_app.trading_day import Day
from sessions_app.kill_switch import switches
from sessions_app.models import KillSwitch, Order, OrderNumberScope
from sessions_app.orders import state, submissions
from simulator.taifex.products import reference_files
from tests.frames import report
from tests.web import test_stock_rules, test_stocks
from tests.web.conftest import add_line
from tests.web.desk import Desk, pass_time
from tests.web.limits.helpers import ACCOUNT, OTHER, QUOTE, limit, lots, refusal, statuses
from tests.web.test_block_trades import B01, STAMP
from tests.web.test_gateway import Client
from tests.web.test_the_day import r14
from tests.web.watch import Watch


def in_use():
    found = usage.of_limits(set(Limit.objects.values_list("pk", flat=True)), 10)
    return [str(use.text) for uses in found.values() for use in uses]


@pytest.fixture
def clock(monkeypatch):
    """Milliseconds, in place of the database's."""
    now, real = [0], paces.lock_and_read
    monkeypatch.setattr(paces, "lock_and_read", lambda keys: (now[0], real(keys)[1]))
    return now


def test_queued_sent_doubtful_and_open_orders_count_on_every_line(desk):
    sibling = Desk(add_line(name="期貨-2", session_id=2), desk.api)
    order = desk.open()
    limit(max_working_quantity=40)
    doubtful = desk.place()
    state.move(Order.objects.filter(pk=doubtful["id"]), "in_doubt")
    desk.place()
    assert sibling.post().status_code == 201
    assert refusal(sibling.post(quantity=1)).endswith("working quantity 41, and the most is 40.")
    desk.change(order, "cancel")
    assert desk.post(quantity=1).status_code == 409
    desk.report(order, "4", leaves=0, before=10)
    assert statuses(desk, *lots(11, 10, 1)) == [409, 201, 409]


def test_a_repeat_of_a_client_id_is_answered_and_not_counted(desk):
    limit(max_working_quantity=20, max_repeats=2)
    oms = Client(desk.line)
    assert oms.statuses(*map(oms.call, "aabac")) == [201, 200, 201, 200, 409]
    assert oms.statuses(oms.call("b")) == [200]


def test_a_limit_is_a_total_unless_it_is_for_each_account(desk):
    limit(max_working_quantity=15)
    assert statuses(desk, {}, {"account": OTHER}) == [201, 409]
    limit(per_account=True)
    assert statuses(desk, {"account": OTHER}, {"account": OTHER}, {}) == [201, 409, 409]


def test_both_sides_of_a_quote_and_both_legs_of_a_spread_count(desk):
    limit(max_working_quantity=12, max_position=5)
    assert desk.post("quotes", QUOTE).status_code == 201
    assert "TXFA7 -6 " in refusal(desk.post(symbol="TXFA7/B7", price="50", quantity=2))
    assert "quantity 13" in refusal(desk.post(symbol="MXFA7/B7", price="50", quantity=3))
    assert desk.post(symbol="TXFA7/B7", price="50", quantity=2, side="sell").status_code == 201


def test_a_position_has_fills_and_the_working_orders_of_one_side(desk):
    limit(account=ACCOUNT, max_position=12)
    desk.report(desk.open(), "F", leaves=6, last=4)
    assert "position in TXFA7 13 if everything fills" in refusal(desk.post(quantity=3))
    assert statuses(desk, *lots(17, 16, side="sell"), *lots(2), *lots(12, symbol="MXFA7")) == [
        409,
        201,
        201,
        201,
    ]


def test_a_products_two_names_are_one_position(desk):
    limit(max_position=15)
    assert statuses(desk, {"symbol": "CDFA7"}, {"symbol": "2330 SFA7"}) == [201, 409]


def test_other_systems_fills_count_and_only_what_adds_to_them_is_refused(desk):
    limit(account=ACCOUNT, max_position=5)
    desk.hear(report(1, order_no="Z0001", qty=8, LastQty=8, CumQty=8, before_qty=8))
    assert statuses(desk, *lots(1), *lots(13, 1, side="sell")) == [409, 201, 409]


def test_a_cleared_firms_account_with_the_same_number_offsets_nothing(desk):
    listing = reference_files({"F123456": 610, "F999000": 900})["P06.20"]
    assert not take_in("P06.20", listing, None, command_line()).problem
    clearing = Desk(add_line(name="clearing", protocol="taifex-tmpcm", session_id=2), desk.api)
    limit(account=ACCOUNT, max_position=5)
    clearing.hear(report(1, fcm_id=900, Side=2, qty=8, LastQty=8, CumQty=8, before_qty=8))
    assert Order.objects.get().number_scope.broker == "F999000"
    assert statuses(desk, *lots(6, 5), *lots(5, side="sell")) == [409, 201, 201]


def test_a_branch_that_traded_before_its_line_was_added_is_limited_and_stopped(desk):
    desk.hear(report(1, fcm_id=611, order_no="Z0001"))
    limit(broker="F123006", max_working_quantity=15)
    assert (Order.objects.get().number_scope.broker, in_use()) == ("", [])
    branch = Desk(add_line(name="branch", broker="F123006", fcm_id=611, session_id=2), desk.api)
    branch.place()
    assert branch.post().status_code == 409
    switch = desk.api.post("/kill-switches", scope="account", target=f"F123006/{ACCOUNT}", reason="drill")
    assert switch.json()["open_orders"] == 1


def test_opening_positions_count_once_they_are_imported_and_not_for_a_sender(desk, api):
    stocks, today = test_stocks.Desk(api), Day.now().date
    limit(max_position=12, per_account=True)
    limit("sender", max_position=10, sender="admin")
    assert in_use() == []
    for broker, account, symbol, held in (("F123456", ACCOUNT, "TXFA7", 4), ("9999", 1234563, "6488", 7500)):
        OpeningPosition.objects.create(
            trading_day=today, broker=broker, account=account, symbol=symbol, quantity=held
        )
    LimitVersion.note_new_positions()
    assert statuses(desk, *lots(9, 8)) == [409, 201]
    assert "6488 12.5 " in refusal(stocks.post())
    (uses,) = usage.of_positions([("F123456", int(ACCOUNT), "TXFA7")]).values()
    assert [(use.limit.name, use.percent) for use in uses] == [("fence", 100)]


def test_the_ledger_is_read_again_when_a_session_ends_and_not_each_hour(desk, monkeypatch):
    limit(max_working_quantity=10)
    assert statuses(desk, {}, {}) == [201, 409]
    monkeypatch.setattr(Day, "changes_at", timezone.now())
    totals = MEMORY.totals
    assert (in_use(), MEMORY.totals is totals) == (["Working: 10 of 10."], True)
    OrderNumberScope.objects.update(ends_at=timezone.now())
    assert in_use() == []


def test_an_order_that_comes_back_to_life_counts_again(desk):
    limit(max_working_quantity=10)
    order = desk.open()
    state.move(Order.objects.all(), "expired")
    assert in_use() == []
    desk.report(order, "F", leaves=9, last=1)
    assert statuses(desk, *lots(2, 1)) == [409, 201]


def test_a_stock_trade_that_is_late_or_voided_never_loosens_a_position(api):
    desk = test_stocks.Desk(api)
    limit(max_position=5)
    desk.post()
    desk.accept(desk.take(), 0, 5)
    desk.accept(desk.change("reduce", quantity=1), 2, 1)  # so three have traded
    assert (desk.standing, in_use()) == (("open", 0, 1), ["Long 6488 if everything fills: 4 of 5."])
    desk.accept(desk.change("cancel"), 1, 0)
    assert (desk.standing[0], in_use()) == ("in_doubt", ["Long 6488 if everything fills: 3 of 5."])
    desk.fill(3, 1)
    assert statuses(desk, *lots(3), *lots(8, side="sell")) == [409, 201]
    with state.change(Order.objects.earliest("id").pk) as row:
        row.void(row.fills[0], "cancelled", Text("Void."))
    assert in_use() == ["Short 6488 if everything fills: 8 of 5."]


def test_odd_lots_count_as_parts_of_a_lot(api):
    odd_lots = test_stocks.Desk(api, business="intraday-odd-lot")
    limit(max_working_quantity=1)
    assert statuses(odd_lots, *lots(600, 400)) == [201, 201]
    assert "working quantity 1.001" in refusal(odd_lots.post(quantity=1))


def test_a_bid_counts_at_the_largest_quantity_that_has_been_asked_for(api):
    auction, send = test_stocks.Desk(api, business="auction"), test_stock_rules.send_bid
    limit(max_working_quantity=4)
    assert (send(auction, "a").status_code, Order.objects.count(), in_use()) == (409, 0, [])
    limit(max_working_quantity=8)
    send(auction, "a")
    test_stock_rules.accept_bid(auction, 0, 5)
    raised = [
        send(auction, str(size), 3, f"{test_stock_rules.BID[:-1]}{size}").status_code for size in (9, 8)
    ]
    MEMORY.forget()
    assert (raised, in_use()) == ([409, 201], ["Working: 8 of 8."])
    test_stock_rules.accept_bid(auction, 5, 8)
    assert (in_use(), send(auction, "cancel", 2).status_code) == (["Working: 8 of 8."], 201)


def test_a_change_that_only_lowers_a_bid_is_never_refused(api):
    auction, bid = test_stocks.Desk(api, business="auction"), test_stock_rules.BID

    def change(client_id, quantity, body=bid):
        return test_stock_rules.send_bid(auction, client_id, 3, f"{body[:-1]}{quantity}").status_code

    test_stock_rules.send_bid(auction, "a")
    test_stock_rules.accept_bid(auction, 0, 5)
    limit(max_order_quantity=1)
    assert [change("dearer", 4, bid.replace("01000", "01005")), change("lower", 3)] == [409, 201]
    assert change("it would raise the 3", 4) == 409
    test_stock_rules.accept_bid(auction, 5, 3)
    api.post("/kill-switches", scope="all", reason="drill")
    assert [change("same", 3), change("lower still", 2)] == [409, 201]


def test_a_block_order_is_working_until_it_ends_and_then_in_the_position(desk):
    first = desk.post("block-trades", B01).json()
    limit(max_working_quantity=205, max_position=210)
    assert statuses(desk, *lots(6, 5)) == [409, 201]
    desk.take()
    desk.hear(r14(f"B02F{first['number']}{STAMP}"), numbered=False)
    assert "TXFA7 211" in refusal(desk.post(quantity=6))
    limit(max_position=405)
    pass_time(11)
    second = desk.post("block-trades", B01).json()
    desk.api.post(f"/block-trades/{second['id']}/cancel")
    assert desk.post(quantity=100).status_code == 201


def test_orders_a_second_are_counted_over_any_second_and_across_a_restart(desk, clock):
    order = desk.open()
    limit(max_orders_per_second=3)
    assert [desk.post().status_code, desk.post("quotes", QUOTE).status_code] == [201, 201]
    clock[0] = 900
    assert desk.change(order, "reprice", price="23001").status_code == 201
    MEMORY.forget()
    assert "4 orders in one second" in refusal(desk.post())
    clock[0] = 1001
    assert statuses(desk, {}, {}, {}) == [201, 201, 409]


def test_a_run_of_identical_orders_ends_with_another_order_or_a_pause(desk, clock):
    limit(max_repeats=2)
    assert statuses(desk, *lots(1, 1, 1, 2, 1, 1)) == [201, 201, 409, 201, 201, 201]
    for clock[0], status in ((59_000, 409), (118_000, 409), (178_000, 201)):
        MEMORY.forget()
        assert desk.post(quantity=1).status_code == status


def test_what_one_limit_refuses_uses_up_nothing_of_another(desk, clock):
    limit("size", max_order_quantity=5)
    limit("total", max_working_quantity=10, max_orders_per_second=2)
    oms = Client(desk.line)
    calls = [oms.call(str(number), quantity=each) for number, each in enumerate((6, 5, 6, 5, 1))]
    assert oms.statuses(*calls) == [409, 201, 409, 201, 409]


def test_a_warning_lets_the_order_through_and_is_an_alert(desk):
    limit(max_order_quantity=5, action="warn")
    assert desk.post().status_code == 201
    (cause,) = conditions.breached_limits()
    assert str(cause.text).startswith("Let through, from token:admin for F123456/1234567. Its quantity is 10")


def test_alerts_come_at_80_percent_and_on_a_breach_and_then_clear(desk):
    limit(max_working_quantity=10)
    watch, order = Watch(), desk.open(quantity=7)
    assert watch.turn() == []
    desk.post(quantity=1)
    assert watch.turn() == ["limit_near"]
    desk.post(quantity=3)
    assert watch.turn() == ["limit_breach", "limit_near"]
    desk.report(order, "4", leaves=0, before=7)
    LimitBreach.objects.update(at=timezone.now() - timedelta(minutes=6))
    assert watch.turn(20) == []


@pytest.mark.parametrize(
    ("selectors", "scope", "target", "others"),
    [
        ({"account": ACCOUNT, "sender": "oms"}, "account", ACCOUNT, [201, 409]),
        ({"per_account": True}, "account", f"F123456/{ACCOUNT}", [201, 409]),
        ({"sender": "oms"}, "sender", "token:oms", [201, 201]),
    ],
)
def test_a_suspension_is_one_switch_and_others_go_on(desk, selectors, scope, target, others):
    limit(max_working_quantity=10, action="suspend", **selectors)
    oms = Client(desk.line)
    assert oms.statuses(*map(oms.call, "abcd")) + oms.statuses(oms.call("e")) == [201, *[409] * 4]
    switch = KillSwitch.objects.get()
    assert (switch.scope, switch.target, switch.engaged_by) == (scope, target, "limit:fence")
    assert Order.objects.get().state == "cancelled"
    assert statuses(desk, {"account": OTHER}, {}) == others
    switches.release(switch.pk, command_line())
    assert oms.statuses(oms.call("f"), oms.call("g", quantity=20)) == [201, 409]
    assert switches.active().count() == 1


def test_a_group_costs_no_statement_without_limits_and_three_at_most_with_them(desk, monkeypatch):
    oms, ran, execute = Client(desk.line), [], psycopg.Cursor.execute

    def statements_for(client_ids):
        oms.statuses(oms.call(client_ids))
        ran.clear()
        assert oms.statuses(*map(oms.call, client_ids)) == [201] * len(client_ids)
        return len(ran)

    monkeypatch.setattr(memory, "STALE_SECONDS", 600)
    monkeypatch.setattr(
        psycopg.Cursor, "execute", lambda *args, **more: ran.append(args[1]) or execute(*args, **more)
    )
    plain = statements_for("abc")
    with monkeypatch.context() as patch:
        patch.setattr(
            submissions, "CHECKS", [each for each in submissions.CHECKS if type(each) is not LimitCheck]
        )
        assert statements_for("def") == plain
    limit(max_working_quantity=1000, max_position=1000, max_price_deviation_percent=5, max_order_value=10**9)
    oms.statuses(oms.call("warm"))
    assert statements_for("ghijklm") == plain + 2
    limit(max_orders_per_second=1000, max_repeats=1000)
    assert statements_for("nopqrst") == plain + 3
