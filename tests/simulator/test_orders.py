from dataclasses import replace

import pytest

from tests.simulator.broker import LINE, ORDER, SECOND_LINE, pick, scenario, seq_of, until

QUANTITIES = ("ExecType", "before_qty", "LastQty", "CumQty", "LeavesQty")


@scenario()
async def test_an_order_from_entry_to_query(venue):
    broker = await venue.live()
    ack = await broker.place("abc45")
    assert pick(ack, *QUANTITIES) == ("0", 5, 0, 0, 5)
    reduced = await broker.place("abc45", ExecType="5", qty=1, user_define="U2")
    assert pick(reduced, *QUANTITIES) == ("5", 5, 0, 0, 4)
    venue.control("fill", order_no="abc45", quantity=1, price=100)
    venue.control("fill", order_no="abc45", quantity=2, price=200)
    await broker.expect("R02")
    fill = await broker.expect("R02")
    assert pick(fill, *QUANTITIES) == ("F", 3, 2, 3, 1)
    assert pick(fill, "px_subtotal", "user_define", "uniq_id") == (500, "U2", ack["uniq_id"])
    broker.order("abc45", ExecType="5", qty=9)
    assert (await broker.expect("R02", 32))["LeavesQty"] == 0
    broker.order("abc45", ExecType="4")
    await broker.expect("R03", 10)
    answer = await broker.place("abc45", ExecType="I", user_define="U4")
    assert (seq_of(answer), *pick(answer, "rpt_seq", "CumQty", "user_define")) == (0, 0, 3, "U4")
    broker.order("other", ExecType="I")
    assert seq_of(await broker.expect("R03", 5)) == 0
    assert venue.control("record")["orders"] == [
        {"order_no": "abc45", "broker": "F123456", "side": 1, "price": 2_300_000}
        | {"state": "cancelled", "filled": 3, "leaves": 0}
    ]


@scenario(replace(LINE, cm_id=610))
async def test_refusals(venue):
    broker = await venue.live(cancel_order_sec=3)
    await broker.place("first")
    for order_no, changes, status in [
        ("first", {}, 17),
        ("a b", {}, 18),
        ("A0001", {"ExecType": "X"}, 11),
        ("A0001", {"fcm_id": 9}, 12),
        ("A0001", {"investor_acno": 1234568}, 14),
        ("A0001", {"qty": 0}, 22),
        ("A0001", {"Side": 3}, 24),
        ("A0001", {"OrdType": 1}, 26),
        ("A0001", {"OrdType": 1, "Price": 0}, 38),
        ("A0001", {"PositionEffect": "A"}, 28),
        ("A0001", {"cm_id": 9}, 43),
        ("A0001", {"symbol_type": 4}, 168),
        ("A0001", {"age": 4}, 242),
        ("first", {"ExecType": "4", "order_source": " "}, 44),
        ("first", {"ExecType": "4", "info_source": ""}, 45),
        ("first", {"ExecType": "4", "Side": 2}, 61),
        ("first", {"ExecType": "4", "sym": {"symbol": "MXFA7"}}, 62),
    ]:
        broker.order(order_no, **changes)
        assert seq_of(await broker.expect("R03", status)) == broker.seq
    broker.order("first", ExecType="4", age=4)
    await broker.expect("R02", 250)


@pytest.mark.parametrize(("exec_type", "fills_move"), [("M", True), ("m", False)])
@scenario()
async def test_a_reprice_decides_which_line_gets_fills(venue, exec_type, fills_move):
    first, second = await venue.live(), await venue.live(SECOND_LINE)
    await first.place("abc45")
    repriced = await second.place("abc45", ExecType=exec_type, Price=77)
    venue.control("fill", order_no="abc45")
    fill = await (second if fills_move else first).expect("R02")
    assert pick(fill, "LastPx", "uniq_id") == (77, repriced["uniq_id"])


@pytest.mark.parametrize(("time_in_force", "status"), [(3, 53), (4, 51)])
@scenario()
async def test_immediate_orders_that_do_not_fill(venue, time_in_force, status):
    broker = await venue.live()
    broker.order("abc45", TimeInForce=time_in_force)
    assert pick(await broker.expect("R02", status), *QUANTITIES) == ("6", 5, 0, 0, 0)


@scenario(fill_chance=1)
async def test_fills_by_chance(venue):
    broker = await venue.live()
    statuses = set()
    for number in range(20):
        broker.order(f"A{number:04}", TimeInForce=3)
        report = await broker.receive()
        statuses.add(report["status_code"])
        assert (report["status_code"] == 0) == (report["CumQty"] == 5)
    assert statuses == {0, 52}
    await broker.place("rests")
    fill = await broker.expect("R02")
    assert (fill["LastQty"] + fill["LeavesQty"], fill["px_subtotal"]) == (5, fill["LastQty"] * 2_300_000)


@scenario()
async def test_long_short_and_spread_reports(venue):
    broker = await venue.live()
    broker.order("abc45", "R31", symbol_type=4, sym={"symbol": "TXFA7/B7"}, Price=-300)
    await broker.expect("R32")
    venue.control("fill", order_no="abc45")
    fill = await broker.expect("R32")
    assert (fill["leg_side"], fill["leg_px"][1] - fill["leg_px"][0]) == ([2, 1], -300)
    await broker.place("plain")
    venue.control("fill", order_no="plain", quantity=2)
    await broker.expect("R02")
    await broker.log_on(ap_code=6)
    assert {report.type for report in broker.replayed} == {"R22"}
    assert pick(broker.replayed[-1], "leg_px", "leg_qty", "LeavesQty") == ([2_300_000, 0], [2, 0], 3)


@scenario()
async def test_quotes(venue):
    broker = await venue.live()
    broker.order("quote", "R09")
    sides = [pick(await broker.expect("R02"), "Side", "Price", "LeavesQty") for _ in range(2)]
    assert sides == [(1, 100, 5), (2, 110, 6)]
    broker.order("quote", "R09", ExecType="m", BidPx=0, OfferPx=105)
    assert pick(await broker.expect("R02"), "Side", "Price") == (2, 105)
    venue.control("fill", order_no="quote")
    await broker.expect("R02")
    for prices, status in [({}, 40), ({"BidPx": 0}, 35)]:
        broker.order("quote", "R09", ExecType="m", **prices)
        assert [(await broker.expect("R03", status))["Side"] for _ in range(2)] == [1, 2]
    broker.order("quote", "R09", ExecType="4")
    assert [(await broker.expect("R02"))["before_qty"] for _ in range(2)] == [0, 6]


@scenario()
async def test_quote_requests_share_order_numbers(venue):
    broker = await venue.live()
    for status in (0, 17):
        broker.send("R07", **ORDER, fcm_id=610, order_no="ask01")
        await broker.expect("R08", status)


@scenario()
async def test_market_state(venue):
    broker = await venue.live()
    broker.send("R11", TradeReqID=7, flow_group_no=1, SubscriptionRequestType=1)
    assert (await broker.expect("R12"))["TradeStatus"] == 2
    venue.exchange.control("market_state", system_type=20, flow_group=1, trade_status=1)
    assert pick(await broker.expect("R12"), "TradeReqID", "TradeStatus") == (7, 1)
    for group, wish, status in [(0, 0, 209), (1, 3, 210), (1, 2, 0)]:
        broker.send("R11", TradeReqID=8, flow_group_no=group, SubscriptionRequestType=wish)
        await broker.expect("R12", status)
    venue.exchange.control("market_state", system_type=20, flow_group=1, trade_status=2)
    await broker.expect_nothing()


@scenario()
async def test_bulletins_wait_for_a_logon_and_file_requests_are_spaced(venue):
    venue.control("bulletin", text="暫停交易")
    broker = await venue.live()
    assert pick(await broker.expect("R14"), "bulletin_seq", "data") == (1, "暫停交易")
    for status in (0, 121):
        broker.send("R13", fcm_req_id=3, bulletin_req_id=0, system_type=20, data="P08")
        assert pick(await broker.expect("R14", status), "fcm_req_id", "data") == (3, "P08")


@scenario(replace(LINE, background_rate=500))
async def test_background_orders_keep_the_book_small_and_obey_a_kill_switch(venue):
    broker = await venue.live()
    await until(lambda: venue.status()["last_seq"] > 100)
    assert venue.status()["open_orders"] == 8
    assert {order["order_no"][0] for order in venue.control("record")["orders"]} == {"z"}
    broker.send("R17", data="K1011100010061000610001")
    while (await broker.receive()).type != "R18":
        pass
    for _ in range(8):
        assert (await broker.expect("R02"))["ExecType"] == "4"
    await broker.expect_nothing()
    assert venue.status()["open_orders"] == 0
