"""O-004 (lending), O-005 (auction), O-018 (tender) and O-024 (finance tender)."""

import pytest

from tests.simulator.twse.broker import scenario
from tests.simulator.twse.test_files import fetch, pair, split


def bid(business, quantity=5, price=1100, stock="2330", serial="01"):
    start = f"999904A00011234563{stock:6}"
    if business == "4":
        return f"{start}{price:04}0000{quantity:06}Y"
    return f"{start}{'' if business == '5' else serial}{price:05}0000{quantity:012}"


@pytest.mark.parametrize("business", "56B")
@scenario()
async def test_a_bid_is_entered_changed_queried_and_cancelled(venue, business):
    wire = await venue.live(ap_code=business)
    steps = [
        ("01", bid(business), (0, 5, 0, 1100)),
        ("03", bid(business, 8, 1105), (5, 8, 1100, 1105)),
        ("04", bid(business), (8, 8, 1105, 1105)),
        ("02", bid(business), (8, 0, 1105, 1105)),
    ]
    for op, body, (before, after, old, new) in steps:
        reply = kind, status, answer = await wire.ask(f"{op}00", body)
        assert (kind, status, answer[: len(body)]) == (f"{op}01", 0, body)
        assert answer[len(body) + 16 :] == f"{before:012}{after:012}{old:05}0000{new:05}0000"
        assert venue.control("orders", business=business)["orders"][0]["leaves"] == after
        assert await wire.ask("0004") == reply
    assert await wire.ask("0200", bid(business)) == ("0203", 24, "")
    assert await wire.ask("0100", bid(business)) == ("0103", 22, "")
    assert await wire.ask("0002") == ("0005", 0, "")


@scenario()
async def test_lending_has_its_own_layout_and_refusals(venue):
    wire = await venue.live(ap_code="4")
    good = bid("4", price=70)
    refused = {bid("4", price=71): 19, bid("4", 0, 70): 20, bid("4", stock="2881"): 21, good[:-1] + "?": 23}
    for body, status in refused.items():
        assert await wire.ask("0100", body) == ("0003", status, "")
    assert (await wire.ask("0100", good))[2][39 + 16 :] == "000000000005"
    assert (await wire.ask("0300", bid("4", 2, 70)))[2][39 + 16 :] == "000005000002"
    wire.send("0100", "anything")
    assert await wire.restarted() == 92


@scenario(auction_unit=5)
async def test_a_finance_tenders_terms_are_checked(venue):
    wire = await venue.live(ap_code="B")
    cases = [({"price": 1101}, 19), ({"price": 1095}, 19), ({"price": 1155}, 19), ({"quantity": 0}, 20)]
    cases += [({"quantity": 6}, 21), ({"stock": "2881"}, 23), ({"stock": "9999"}, 18), ({}, 0)]
    for terms, status in cases:
        assert (await wire.ask("0100", bid("B", **terms)))[1] == status
    assert (await wire.ask("0200", bid("B", serial="02")))[1] == 30


@scenario()
async def test_the_files_of_stocks_on_offer(venue):
    wires = await pair(venue)
    assert split(await fetch(*wires, "V01"), 30)[6] == b"2330  10000000700000".ljust(30)
    for code, length, used in [("A02", 100, 99), ("E02", 100, 81), ("E03", 50, 37)]:
        records = split(await fetch(*wires, code, "9999"), length)
        assert (len(records), records[6][8:14], len(records[6].rstrip())) == (11, b"2330  ", used)
