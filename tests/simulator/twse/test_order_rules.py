"""The order rules of O-101 and of each session's manual."""

from random import Random

import pytest

from simulator.twse.accounts import with_check_digit
from simulator.twse.catalogue import tick
from tests.simulator.twse.broker import ORDER, SECOND_ORDER, order_body, scenario
from tests.simulator.twse.test_auctions import bid
from tests.simulator.twse.test_orders import ask

NO_PRICE, ODD_LOT = {"price": "000000000"}, {"codes": "2020"}


def test_the_check_digit():
    """O-008's example, and its table of letters: A and j count as 0, and B and a as 1."""
    assert with_check_digit("5800", "011786") == "0117868"
    accounts = {with_check_digit(broker, "011786") for broker in ("5801", "580B", "580L", "580a")}
    assert accounts == {"0117867"}
    assert with_check_digit("580A", "011786") == with_check_digit("580j", "011786") == "0117868"


def test_the_tick_follows_from_the_code():
    """O-001, table 2 under T30. The price is 120."""
    ticks = {"2330": 5000, "2881A": 5000, "910322": 5000, "0050": 500, "00632R": 500, "020001": 500}
    ticks |= {"030001": 10_000, "70001P": 10_000, "23301": 500}
    assert {code: tick(1_200_000, code) for code in ticks} == ticks


@pytest.mark.parametrize(("business", "usual"), [("0", {}), ("2", ODD_LOT)])
@scenario()
async def test_the_eleventh_field_error_stops_the_socket(venue, business, usual):
    """O-101 5.2 and 5.8. O-002 sends 89 only on L010."""
    wire = await venue.live(ap_code=business)
    for _ in range(10):
        assert await ask(wire, 1, **usual, account="1234567") in (14, 20)
        await wire.log_on(business)
    assert (venue.status()["field_errors"], venue.status()["locked"]) == (10, False)
    wire.send("0100", order_body(**usual, account="1234567"))
    if business == "0":
        assert await wire.receive() == ("0103", 89, "")
    assert await wire.restarted() == 89
    assert await wire.ask("1000", to="L") == ("1000", 86, "")
    venue.on(ORDER, "unlock")
    await wire.log_on(business)
    assert await ask(wire, 1, **usual) == (0, 0, 5)


@scenario()
async def test_the_after_hours_odd_lot_has_its_own_statuses(venue):
    """O-002, status table."""
    wire = await venue.live(ap_code="2")
    cases = [("quantity", "001000", 14), ("side", "S", 18), ("codes", "0020", 19), ("stock", "9999  ", 21)]
    cases += [("price", "010010000", 26), ("flag", "X", 37), ("codes", "2120", 45), ("codes", "2023", 47)]
    for field, value, status in cases:
        assert await ask(wire, 1, **ODD_LOT | {field: value}) == status
    assert [await ask(wire, 1, **ODD_LOT) for _ in range(2)] == [(0, 0, 5), 17]
    assert await ask(wire, 3, **ODD_LOT, quantity="000009") == (36, 5, 0)
    assert await ask(wire, 5, **ODD_LOT) == 24


@scenario()
async def test_the_fixed_price_session(venue):
    """O-019: PRICE must be 0, and message type 06 is P070."""
    await ask(await venue.live(SECOND_ORDER), 1, "A0009", pvc="05")
    wire = await venue.live(ap_code="7")
    assert [await ask(wire, 1), await ask(wire, 1, "A0009", **NO_PRICE)] == [21, 40]
    assert await ask(wire, 1, **NO_PRICE) == (0, 0, 5)
    kind, _, totals = await wire.ask("0006", " " * 6)
    assert (kind, totals[10:]) == ("0007", f"{1:010}{5:010}{0:020}")
    assert await wire.ask("0006", "999905") == ("0003", 20, "")


@scenario()
async def test_t070_has_the_record_only_once_the_socket_is_seen_down(venue):
    """O-101 5.2, items 4 and 5."""
    wire, other = await venue.live(), await venue.live(SECOND_ORDER)
    await ask(wire, 1)
    assert await other.ask("0006", "999904") == ("0005", 0, "")
    assert await ask(wire, 1) == 40
    venue.on(ORDER, "drop")
    await wire.rest()
    wire = await venue.live()
    venue.on(ORDER, "half_open")
    venue.on(ORDER, "lose_replies", count=1, seconds=60)
    wire.send("0100", order_body("A0002"))
    await wire.rest()
    assert (await other.ask("0006", "999904"))[2][6:11] == "A0001"
    venue.on(ORDER, "half_open", seconds=0)
    assert (await other.ask("0006", "999904"))[2][6:11] == "A0002"


@scenario(idle_seconds=0.05)
async def test_an_order_socket_must_not_stay_quiet(venue):
    """O-101 5.4."""
    wire = await venue.connect()
    await wire.log_on("0")
    assert await wire.restarted() == 91


@scenario()
async def test_each_branch_has_its_own_order_numbers_and_trades(venue):
    """O-001, BROKER-ID; O-104, T39's note 4."""
    wire, branch = await venue.live(), {"broker": "9991", "account": "1234561"}
    assert await ask(wire, 1, broker="9991") == 14
    assert [await ask(wire, 1), await ask(wire, 1, **branch)] == [(0, 0, 5)] * 2
    assert await ask(wire, 1, **branch) == 40
    venue.control("fill", order_no="A0001", branch="9991", quantity=2)
    assert [await ask(wire, 4), await ask(wire, 5, **branch)] == [(0, 5, 0), (0, 0, 3)]
    assert venue.control("reports")["reports"][0][47:59] == "000000019991"


@scenario()
async def test_a_dealer_may_not_trade_a_securities_firm(venue):
    """O-001 V6.1, status 27."""
    venue.market.control("list_stock", stock="6005", reference=1000, securities_firm=True)
    wire, dealer = await venue.live(), {"broker": "999T", "account": "0000000"}
    assert [await ask(wire, 1, **dealer, stock="6005  "), await ask(wire, 1, **dealer)] == [27, (0, 0, 5)]
    assert await ask(wire, 1, stock="6005  ") == (0, 0, 5)


@scenario()
async def test_the_phases_of_the_day(venue):
    """O-001, appendix: the statuses around the close."""
    wire = await venue.live()
    await ask(wire, 1)
    standing = (0, 0, 5)
    expected = {"early": [2, 2], "call-auction": [49, standing], "halted": [43, standing]}
    expected |= {"matching": [4, 3], "closed": [45, standing], "over": [1, 1]}
    for phase, answers in expected.items():
        venue.market.control("set_phase", phase=phase)
        assert [await ask(wire, 1, "A0002", codes="0023"), await ask(wire, 5)] == answers
    assert await wire.ask("0002") == ("0003", 1, "")


@scenario()
async def test_a_cut_ioc_and_an_order_that_stands_after_99(venue):
    """O-001, statuses 31 and 99."""
    wire = await venue.live()
    venue.control("cut_order", quantity=2)
    assert await ask(wire, 1, codes="0023") == (31, 0, 2)
    venue.on(ORDER, "refuse_orders", status=99, apply=True)
    assert await ask(wire, 1, "A0002") == 99
    assert [(each["filled"], each["leaves"]) for each in venue.control("orders")["orders"]] == [
        (2, 0),
        (0, 5),
    ]


@pytest.mark.parametrize("business", "07C2456B")
@scenario(field_error_limit=1000, fill_chance=0.3)
async def test_a_damaged_request_is_accepted_or_refused_and_a_refusal_changes_nothing(venue, business):
    def book():
        return [each | {"entries": 0} for each in venue.control("orders")["orders"]]

    random, wire = Random(1), await venue.live(ap_code=business)
    usual = {"0": {}, "7": NO_PRICE, "C": ODD_LOT, "2": ODD_LOT}.get(business)
    good = bid(business, price=70 if business == "4" else 1100) if usual is None else order_body(**usual)
    replies = set()
    for _ in range(200):
        place, before = random.randrange(len(good)), book()
        body = good[:place] + random.choice([good[place], *"019A \0\xb2"]) + good[place + 1 :]
        kind, _, _ = await wire.ask(f"{random.randint(1, 6):02}00", body)
        replies.add(kind[2:])
        assert kind[2:] == "01" or book() == before
    assert replies == {"01", "03"}
    venue.market.control("fail_over", lost_orders=3, lost_trades=1)


@scenario(strict=False)
async def test_a_market_that_is_not_strict_suits_an_older_client(venue):
    wire, other = await venue.live(), await venue.live(SECOND_ORDER, "4")
    assert await ask(wire, 1, account="1234567", price="010010000", flag="1") == (0, 0, 5)
    assert await other.ask("0300", "anything") == ("0301", 0, "anything")
    venue.control("generate", count=1)
    assert len(venue.control("reports")["reports"][0]) == 66
