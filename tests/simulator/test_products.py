from dataclasses import replace

import pytest

from protocols.taifex.files import LAYOUTS
from simulator.taifex.products import reference_files
from tests.simulator.broker import LINE, ORDER, pick, scenario
from tests.simulator.test_copies import CLEARING, COPY, subscribe

OPTIONS, NIGHT = replace(LINE, system_type=10), replace(LINE, system_type=21)
FILES = reference_files({"F123456": 610, "F999000": 7})


def records(name):
    return list(LAYOUTS[name[:3]].records(FILES[name]))


def text(symbol):
    return {"sym": {"symbol": symbol}}


def numeric(system, first, second=None, leg_side=(0, 0), comb_op=0):
    pseq = {row["prod_id_s"]: row["pseq"] for row in records(f"P08.{system}")}
    sym = {"pseq1": pseq[first], "pseq2": pseq.get(second, 0), "leg_side": list(leg_side), "comb_op": comb_op}
    return {"symbol_type": 1, "sym": sym}


def test_reference_files():
    assert len(FILES) == 16
    assert FILES["P06.11"] == b"F12345600610F99900000007"
    assert [len(FILES[f"{code}.20"]) for code in ("P08", "PA8", "P09")] == [8 * 160, 8 * 170, 5 * 100]
    assert "臺股期貨".encode("cp950") in FILES["P09.20"]
    ids = {
        (a["prod_id_s"], b["prod_id_s"]) for a, b in zip(records("P08.20"), records("PA8.20"), strict=True)
    }
    assert {("TXFA7", "TXFA7"), ("CDFA7", "2330  SFA7")} <= ids
    for system, blocks in [(10, "TXO"), (20, "TXF")]:
        day, night = records(f"P08.{system}"), records(f"P08.{system + 1}")
        assert [{row["flow_group"] for row in rows} for rows in (day, night)] == [{1, 5}, {10}]
        assert not {row["pseq"] for row in day} & {row["pseq"] for row in night}
        assert [row["accept_quote_flag"] for row in day].count("N") == 1
        assert [row["kind_id"] for row in records(f"P09.{system}") if row["block_trade_flag"] == "Y"] == [
            blocks
        ]


@pytest.mark.parametrize(
    ("spec", "symbol", "legs", "comb_op", "leg_side"),
    [
        (LINE, "TXFA7/B7", ("TXFA7", "TXFB7"), 2, [2, 1]),
        (LINE, "MX1A7/MXFA7", ("MX1A7", "MXFA7"), 2, [2, 1]),
        (NIGHT, "MXFA7/MX4A7", ("MXFA7", "MX4A7"), 2, [2, 1]),
        (OPTIONS, "TXO23100/23000A7", ("TXO23100A7", "TXO23000A7"), 1, [2, 1]),
        (OPTIONS, "TXO22900/23000M7", ("TXO22900M7", "TXO23000M7"), 1, [2, 1]),
        (OPTIONS, "TXO23000A7/B7", ("TXO23000A7", "TXO23000B7"), 2, [2, 1]),
        (OPTIONS, "TX123000M7/TXOM7", ("TX123000M7", "TXO23000M7"), 2, [2, 1]),
        (OPTIONS, "TXO23000A7:M7", ("TXO23000A7", "TXO23000M7"), 3, [1, 1]),
        (OPTIONS, "TXO23100A7:22900M7", ("TXO23100A7", "TXO22900M7"), 4, [1, 1]),
        (OPTIONS, "TXO23000A7-M7", ("TXO23000A7", "TXO23000M7"), 5, [2, 1]),
    ],
)
@scenario(LINE, NIGHT, OPTIONS, check_products=True)
async def test_every_spread_by_name_and_by_number(venue, spec, symbol, legs, comb_op, leg_side):
    broker = await venue.live(spec)
    forms = [text(symbol), numeric(spec.system_type, *legs, leg_side, comb_op)]
    for order_no, (entered, other) in [("A0001", forms), ("A0002", forms[::-1])]:
        await broker.place(order_no, Price=5000, **entered)
        venue.control("fill", spec, order_no=order_no, quantity=2)
        fill = await broker.expect("R02")
        first, second = fill["leg_px"]
        assert pick(fill, "leg_side", "leg_qty") == (leg_side, [2, 2])
        assert (second + first if comb_op in (3, 4) else second - first) == 5000
        for exec_type in "5mI4":
            await broker.place(order_no, ExecType=exec_type, qty=1, **other)
    broker.order("A0003", **numeric(spec.system_type, *legs[::-1], leg_side, comb_op))
    await broker.expect("R03", 20)
    broker.order("A0003", Side=2, **forms[1])
    await broker.expect("R03", 24)


@scenario(LINE, OPTIONS, check_products=True)
async def test_what_the_catalogue_refuses(venue):
    futures, options = await venue.live(), await venue.live(OPTIONS)
    for broker, form in [
        *(
            (futures, text(s))
            for s in ("TXFC7", "TXFB7/A7", "TXFA7/", "TXFA7/MXFB7", "2330  SFA7", "TXO23000A7")
        ),
        *((options, text(s)) for s in ("TXO23000/23100A7", "TXO23000M7:A7", "TXO23000A7:23000M7")),
        (futures, numeric(21, "TXFA7")),
        (futures, numeric(20, "TXFA7", "TXFB7", (2, 1), 1)),
    ]:
        broker.order("A0001", **form)
        await broker.expect("R03", 20)
    await futures.place("A0001", **numeric(20, "TXFA7"))
    futures.order("A0001", ExecType="4", **text("MXFA7"))
    await futures.expect("R03", 62)
    for symbol, status in [("TXFC7", 20), ("MX4A7", 23), ("MXFA7", 0)]:
        futures.send("R07", **ORDER | text(symbol), fcm_id=610, order_no="ask01")
        await futures.expect("R08", status)
    futures.order("quote", "R09", **text("MX4A7"))
    await futures.expect("R03", 31)


@scenario()
async def test_unchecked_products_may_change_form(venue):
    broker = await venue.live()
    await broker.place("A0001", **numeric(21, "TXFA7"))
    await broker.place("A0001", ExecType="4", **text("OTHER"))
    await broker.place("A0002", **text("CDFA7"))
    broker.order("A0002", "R31", ExecType="4", symbol_type=4, **text("2330  SFA7"))
    await broker.expect("R02")


@scenario(*(replace(spec, system_type=10) for spec in (LINE, COPY, CLEARING)), check_products=True)
async def test_a_long_spread_in_every_layout(venue):
    broker = await venue.live(OPTIONS, ap_code=6)
    broker.order("A0001", "R31", symbol_type=4, Price=50_001, **text("2330  SO10500A7:10000M7"))
    await broker.expect("R22")
    venue.control("fill", OPTIONS, order_no="A0001")
    broker.order("A0001", ExecType="I", **text("CDO10500A7:10000M7"))
    legs = ([25_000, 25_001], [5, 5])
    for _ in range(2):
        assert pick(await broker.expect("R22"), "leg_px", "leg_qty") == legs
    for spec, target_id, has, layout in [(COPY, 7, 1, "R02"), (CLEARING, 23, 0, "R06")]:
        copy = await subscribe(venue, replace(spec, system_type=10), target_id, has)
        fill = await copy.expect(layout)
        assert pick(fill, "leg_side", "leg_px", "leg_qty") == ([1, 1], *legs)
        assert fill["sym"] == {"symbol": "CDO10500A7:10000M7"}
