from dataclasses import replace

import pytest

from tests.simulator.broker import LINE, pick, scenario

COLUMNS = ("ExecType", "status_code", "Price", "qty", "LastQty", "LeavesQty", "before_qty")
PRICE, LIMIT = 2_300_000, 2_299_900
REPRICED, NOTICE = ("m", 0, PRICE, 10, 0, 10, 10), ("F", 48, LIMIT, 0, 0, 0, 0)
LATER_FILLS = [("F", 0, PRICE, 10, 2, 7, 9), ("F", 47, PRICE, 10, 3, 0, 7)]


@pytest.mark.parametrize(
    ("changes", "fills", "table"),
    [
        ({}, [], [("6", 47, PRICE, 10, 0, 0, 10)]),
        ({"ExecType": "m"}, [], [REPRICED, ("F", 47, PRICE, 10, 0, 0, 10)]),
        ({"TimeInForce": 3}, [1, 2, 3], [("6", 0, PRICE, 10, 1, 9, 10), *LATER_FILLS]),
        ({"ExecType": "m"}, [1, 2, 3], [REPRICED, ("F", 0, PRICE, 10, 1, 9, 10), *LATER_FILLS]),
        ({"TimeInForce": 4}, [1], [("6", 47, PRICE, 10, 0, 0, 10)]),
        ({}, [50, 1], [("6", 47, PRICE, 10, 9, 0, 10)]),
    ],
)
@scenario()
async def test_the_tables_of_2_4_2(venue, changes, fills, table):
    broker = await venue.live()
    if "ExecType" in changes:
        await broker.place("A0001", qty=10)
    venue.control("price_band", fills=fills)
    broker.order("A0001", qty=10, **changes)
    reports = [await broker.receive() for _ in range(len(table) + 1)]
    assert [pick(report, *COLUMNS) for report in reports] == [*table, NOTICE]
    assert pick(reports[-1], "LastPx", "CumQty", "px_subtotal", "leg_px") == (0, 0, 0, [0, 0])
    await broker.place("A0002")
    assert venue.status()["open_orders"] == 1


@pytest.mark.parametrize(("ap_code", "layout"), [(4, "R02"), (6, "R22")])
@pytest.mark.parametrize(
    ("system", "symbol", "expected"),
    [(20, "TXFA7/B7", (4900, [0, 0])), (10, "TXO23000A7/B7", (0, [120_000, 0]))],
)
@scenario(LINE, replace(LINE, system_type=10))
async def test_only_an_option_spread_has_its_limit_in_a_leg(venue, system, symbol, expected, ap_code, layout):
    spec = replace(LINE, system_type=system)
    broker = await venue.live(spec, ap_code=ap_code)
    venue.control("price_band", spec)
    broker.order("A0001", sym={"symbol": symbol}, Price=5000)
    await broker.expect(layout, 47)
    assert pick(await broker.expect(layout, 48), "Price", "leg_px") == expected


@pytest.mark.parametrize("fills", [3, ["1"], [0]])
@scenario()
async def test_bad_fills_are_refused(venue, fills):
    with pytest.raises(ValueError, match="must be"):
        venue.control("price_band", fills=fills)
