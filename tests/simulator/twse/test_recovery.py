"""Disaster recovery (O-104), and the files that O-001 and O-101 give for recovery."""

import json

import pytest

from simulator.twse import snapshot
from tests.simulator.twse.broker import FUNCTIONS, RECEIVE, SEND, scenario
from tests.simulator.twse.test_files import fetch, pair, split
from tests.simulator.twse.test_orders import ask
from tests.simulator.twse.test_reports import numbers

MARKET_ORDER = {"price": "000000000", "codes": "0010"}


def standing(venue):
    return {each["order_no"]: (each["leaves"], each["filled"]) for each in venue.control("orders")["orders"]}


async def backup_files(venue):
    receive = await venue.live(RECEIVE, "9")
    return dict([await receive.download() for _ in range(4)])


@scenario()
async def test_the_backup_site_lacks_the_last_orders_and_trades(venue):
    """O-104, method 1, and the layouts of T37, T38 and T39."""
    wire, reports = await venue.live(), await venue.reporting()
    await ask(wire, 1)
    venue.control("fill", order_no="A0001", quantity=1)
    venue.control("fill", order_no="A0001", quantity=2)
    await ask(wire, 4)
    await ask(wire, 1, "A0002")
    snapshot.restore(venue.market, json.loads(json.dumps(snapshot.take(venue.market))))
    assert venue.market.control("fail_over", lost_orders=2, lost_trades=1) == {"last_seq": {"9999": 1}}
    assert standing(venue) == {"A0001": (4, 1)}
    files = await backup_files(venue)
    methods = [record.decode("cp950").split() for record in split(files["T37"], 22) if b" " in record]
    assert ["一般交易", "方式01"] in methods
    assert ["盤後定價交易", "方式02"] in methods
    t38, t39 = files["T38"].decode(), files["T39"].decode()
    assert (t38[:46], t38[63:]) == ("9999042330  A0001123456310000050100000000020B ", "0000009999" + " " * 7)
    assert t39[:27] == "99992330  00000001010000000"
    assert t39[36:] == "0BA0001123456302000000001000000019999" + " " * 7
    await wire.rest()
    await reports.rest()
    wire = await venue.live()
    assert (await wire.ask("0004"))[2][6:11] == "A0001"
    assert await ask(wire, 1, "A0002") == (0, 0, 5)
    venue.control("fill", order_no="A0002")
    assert numbers(await (await venue.reporting()).records()) == ["2"]


@pytest.mark.parametrize(
    ("method", "orders", "answer"), [(2, {}, (0, 0, 5)), (3, {"A0001": (3, 2)}, 1), (4, {}, 1)]
)
@scenario()
async def test_the_other_methods(venue, method, orders, answer):
    """O-104, chapter 3."""
    wire = await venue.live()
    await ask(wire, 1)
    venue.control("fill", order_no="A0001", quantity=2)
    venue.market.control("fail_over", method=method)
    files = await backup_files(venue)
    assert (standing(venue), len(files["T38"]), len(files["T39"])) == (orders, *[80 * len(orders)] * 2)
    await wire.rest()
    assert await ask(await venue.live(), 1) == answer


@scenario()
async def test_t88_lists_the_cancelled_market_orders(venue):
    """O-001, message 29. The backup site cancels them too, and sends T88 only on request."""
    wire, (send, receive) = await venue.live(), await pair(venue)
    assert [(await send.ask_file("0204", text))[1] for text in ("T889999", "T37")] == [17, 14]
    venue.control("rest_market_orders")
    await ask(wire, 1, **MARKET_ORDER)
    assert await ask(wire, 6) == 53
    assert venue.control("cancel_market_orders") == {"cancelled": 1}
    code, record = await receive.download()
    assert (code, record[:15], record[24:]) == ("T88", b"9999A00012330  ", b"000005")
    await ask(wire, 1, "A0002", **MARKET_ORDER)
    venue.market.control("fail_over", send_files=False)
    await send.rest()
    await receive.rest()
    records = split(await fetch(*await pair(venue), "T88", "9999"), 30)
    assert [each[4:9] for each in records] == [b"A0001", b"A0002"]
    assert standing(venue) == {"A0001": (0, 0), "A0002": (0, 0)}


@scenario()
async def test_r30_fills_a_gap_or_says_why_not(venue):
    """O-001, messages 18 to 20."""
    reports, (send, receive) = await venue.reporting(), await pair(venue)
    venue.control("skip", count=2, always=True)
    venue.control("generate", count=3)
    assert numbers(await reports.records()) == ["3"]
    gap = "0000000100000002"
    for _ in range(3):
        assert await send.ask_file("0204", f"R30{gap}9999") == ("0205", 0, "R30")
        code, content = await receive.download()
        assert (code, numbers(split(content.decode(), 68))) == ("R40", ["1*", "2*"])
    venue.control("refuse_resend")
    errors = {f"{gap}    ": "    99", f"{gap}9999": "999911", "0000010000029999": "    12"}
    errors |= {"00000001000000049999": "999913", f"{gap}8888": "888814"}
    for text, error in errors.items():
        await send.ask_file("0204", f"R30{text}")
        assert await receive.file_message() == ("0204", 0, f"R509999{error}")
        receive.send_file_message("0205", "R50")


@scenario()
async def test_b36_needs_a_body_and_has_four_record_types(venue):
    """O-101, chapter 8."""
    send, receive = await pair(venue)
    await send.upload(
        "B37", "9999030400007777" + "999904041       " + "999904043       " + "99990504".ljust(16)
    )
    assert await receive.download() == ("B37", b"9999040407" + b"9999050406")
    records = [each.decode() for each in split(await fetch(send, receive, "B36", "****  "), 20)]
    assert [each[4:8] for each in records] == ["0101", "0201", "0202", "0203", "0204", "0205", "0304", "0404"]
    assert (records[4][15:19], records[6][15:19], records[7][8:10]) == ("1234", "7777", "21")
    assert (await fetch(send, receive, "B36", "999902")).decode() == "".join(records[1:6])
    send.send_file_message("0204", "B36")
    assert await send.restarted() == 88
    await send.log_on("9")
    for _ in range(28):
        await fetch(send, receive, "B36", "999901")
    send.send_file_message("0204", "B36999901")
    assert await send.restarted() == 93


@scenario()
async def test_an_abort_must_be_echoed_with_19(venue):
    """O-101 4.4.6.2 (C)."""
    receive = await venue.live(RECEIVE, "1")
    venue.control("send_file", code="X01", size=5, abort_after_blocks=0)
    await receive.accept_file()
    await receive.file_message()
    receive.send_file_message("0103", "X011")
    assert await receive.restarted() == 85


@scenario(functions=FUNCTIONS | {"06": "file-send", "07": "file-receive"})
async def test_an_answer_returns_on_the_route_that_asked(venue):
    """O-108."""
    send, receive = await venue.live("06", "9"), await venue.live("07", "9")
    venue.control("send_file", code="X01", text="main")
    await (await venue.live(SEND, "9")).ask_file("0204", "T33")
    assert await fetch(send, receive, "T32")
    main = await venue.live(RECEIVE, "9")
    assert [(await main.download())[0] for _ in range(2)] == ["X01", "T33"]
