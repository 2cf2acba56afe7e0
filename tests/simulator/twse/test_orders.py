import pytest

from tests.simulator.twse.broker import ORDER, SECOND_ORDER, framed, order_body, scenario

TPEX_STOCK = {"stock": "6488  ", "price": "003645000"}


async def ask(wire, op, order_no="A0001", **changes):
    """The status of a T030; or the status, BEFORE-QUANTITY and AFTER-QUANTITY of a T020."""
    sent = order_body(order_no, **changes)
    kind, status, body = await wire.ask(f"{op:02}00", sent)
    if kind == f"{op:02}03" and not body:
        return status
    assert (kind, body[:34], body[40:45], len(body)) == (f"{op:02}01", sent[:34], sent[40:], 74)
    assert body[34:40] == (body[68:] if op in (1, 2, 5) else sent[34:40])
    assert body[45:].isdigit()
    return status, int(body[62:68]), int(body[68:])


@scenario()
async def test_an_orders_life_across_two_sockets(venue):
    """O-001, appendix: the quantities in each reply."""
    first, second = await venue.live(), await venue.live(SECOND_ORDER)
    assert await ask(first, 1) == (0, 0, 5)
    assert await ask(second, 3, pvc="05", quantity="000001") == (0, 5, 4)
    assert await ask(first, 6, price="010050000", quantity="000000") == (0, 0, 4)
    venue.control("fill", order_no="A0001", quantity=1)
    assert await ask(first, 5) == (0, 0, 3)
    assert venue.market.control("status")["open_orders"] == {"9999": 1}
    assert await ask(first, 4, stock="2317  ") == 20
    assert await ask(first, 4) == (0, 3, 0)
    assert [await ask(first, op) for op in (3, 4, 5, 6, 1)] == [50, 50, 50, 50, 40]
    assert venue.control("orders")["orders"] == [
        {
            "broker": "9999",
            "business": "0",
            "order_no": "A0001",
            "stock": "2330",
            "side": "B",
            "price": 10_050_000,
        }
        | {"quantity": 5, "leaves": 0, "filled": 1, "entries": 2}
    ]
    assert await ask(first, 2, "A0002", side="S") == (0, 0, 5)
    assert await ask(first, 3, "A0002", side="S", quantity="000009") == (32, 5, 0)


@scenario(field_error_limit=99, branches="1")
async def test_each_field_is_checked(venue):
    """O-001, T010 and its status table."""
    wire = await venue.live()
    cases = [
        ({"broker": "8889"}, 12),
        ({"broker": "9992"}, 13),
        ({"account": "1234567"}, 14),
        ({"flag": "1"}, 19),
        ({"price": "010010000"}, 21),
        ({"quantity": "000500"}, 22),
        ({"account": "123456\xb2"}, 14),
        ({"pvc": "05"}, 15),
        ({"order_no": " 0001"}, 16),
        ({"order_no": "A00-1"}, 18),
        ({"flag": "\x00"}, 19),
        ({"stock": "6488  "}, 20),
        ({"price": "011000001"}, 21),
        ({"price": "008999999"}, 21),
        ({"codes": "0010"}, 21),
        ({"quantity": "000000"}, 22),
        ({"side": "S"}, 24),
        ({"codes": "0720"}, 25),
        ({"codes": "2020"}, 26),
        ({"codes": "0030"}, 46),
        ({"codes": "0021"}, 47),
        ({"codes": "0023"}, 48),
        ({"codes": "0024"}, 48),
    ]
    assert [await ask(wire, 1, **change) for change, _ in cases] == [status for _, status in cases]
    assert [await ask(wire, 7), await ask(wire, 4)] == [11, 5]
    assert venue.control("orders")["orders"] == []


@pytest.mark.parametrize("name", ["tpex"])
@scenario()
async def test_tpex_has_its_own_stocks_and_duplicate_code(venue, name):
    wire = await venue.live()
    assert [await ask(wire, 1, **TPEX_STOCK), await ask(wire, 1, **TPEX_STOCK)] == [(0, 0, 5), 41]


@pytest.mark.parametrize(
    ("business", "codes", "not_found", "keep_alive", "reply", "query"),
    [
        ("7", "0020", 5, "0002", "0005", "0004"),
        ("C", "2020", 5, "0002", "0005", "0004"),
        ("2", "2020", 24, "0004", "0009", "0006"),
    ],
)
@scenario()
async def test_the_other_sessions(venue, business, codes, not_found, keep_alive, reply, query):
    price = "000000000" if business == "7" else "010000000"
    wire = await venue.live(ap_code=business)
    assert [await wire.ask(keep_alive), await wire.ask(query)] == [(reply, 0, "")] * 2
    assert [await ask(wire, op, codes=codes, price=price) for op in (4, 6, 1)] == [not_found, 11, (0, 0, 5)]
    assert (await wire.ask(query))[0] == "0101"
    venue.control("fill", order_no="A0001", business=business)
    assert venue.control("reports")["reports"][0][32] == codes[0]


@scenario()
async def test_a_market_order_fills_at_the_reference_price(venue):
    wire, reports = await venue.live(), await venue.reporting()
    assert await ask(wire, 1, price="000000000", codes="0013") == (0, 0, 5)
    (record,) = await reports.records()
    assert record[:23] == "2330  00000005010000000"
    assert record[32:] == "0BA00011234563000000001999900000001 "


@scenario(fill_chance=1)
async def test_an_ioc_fills_by_chance(venue):
    assert await ask(await venue.live(), 1, codes="0023") == (0, 0, 5)
    assert venue.control("orders")["orders"][0]["filled"] == 5


@scenario()
async def test_a_lost_reply_is_repeated_on_either_socket(venue):
    wire, other = await venue.live(), await venue.live(SECOND_ORDER)
    venue.on(ORDER, "lose_replies", count=1, seconds=60)
    wire.send("0100", order_body())
    assert await wire.rest() == b""
    assert await (await venue.dial()).error() == 29
    repeated = await other.ask("0006", "999904")
    assert (repeated[0], repeated[2][:45]) == ("0101", order_body())
    assert [(await other.ask("0006", body))[:2] for body in ("888804", "999903")] == [
        ("0003", 12),
        ("0003", 15),
    ]
    venue.on(ORDER, "drop")
    assert await (await venue.live()).ask("0004") == repeated


@scenario(empty_query="T030")
async def test_a_lost_order_leaves_the_reply_before_it(venue):
    wire = await venue.live()
    assert await wire.ask("0004") == ("0003", 24, "")
    assert await ask(wire, 4) == 5
    venue.on(ORDER, "lose_orders", count=1)
    wire.send("0100", order_body())
    assert await wire.rest() == b""
    assert await (await venue.live()).ask("0004") == ("0403", 5, "")
    assert venue.control("orders")["orders"] == []


@scenario()
async def test_a_second_request_must_wait_for_the_first_reply(venue):
    wire = await venue.live()
    wire.writer.write(b"".join(framed("30010009300000" + order_body(no)) for no in ("A0001", "A0002")))
    assert (await wire.receive())[0] == "0101"
    assert await wire.restarted() == 95
    assert len(venue.control("orders")["orders"]) == 1
