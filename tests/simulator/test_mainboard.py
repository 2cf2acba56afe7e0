from collections import Counter
from datetime import datetime, timedelta
from random import Random

import pytest

from simulator.feeds import formats
from simulator.feeds.mainboard import MainboardSource
from simulator.feeds.prices import Walk
from simulator.twse.catalogue import STOCKS, Stock
from simulator.twse.messages import TAIPEI
from tests.simulator.receiver import is_intact, number, read_quote

NOW = datetime(2026, 3, 2, 9, 30, 5, tzinfo=TAIPEI)
# Captured from TWSE: a trade with a book, and a trade alone.
CAPTURED = [
    "1b013101060401000005313434302020090934448204da001000009721000026350000000001000026350000000001000026250000"
    "000025000026200000000054000026150000000019000026100000000038000026400000000085000026450000000005000026500000"
    "000028000026550000000032000026600000000102330d0a",
    "1b00410106040100004632343039202009093447767281001000079677000023400000000001680d0a",
]


def take(source, count, now=NOW):
    return [source.next(now).frame for _ in range(count)]


@pytest.mark.parametrize("captured", [bytes.fromhex(text) for text in CAPTURED])
def test_format_6_is_byte_for_byte_what_twse_sends(captured):
    quote = read_quote(captured)
    body = formats.quote(Stock(quote.pop("symbol"), "", "", 250_000), **quote)
    assert formats.frame("01", 6, number(captured, 7, 10), body) == captured


@pytest.mark.parametrize(
    ("market", "symbol", "name", "at", "prices"),
    [
        ("01", b"2353  ", "宏碁", 41, [38.5, 42.35, 34.65]),
        ("02", b"6488  ", "環球晶", 42, [364.5, 400.5, 328.5]),
    ],
)
def test_the_day_opens_with_a_heartbeat_and_a_counted_cycle(market, symbol, name, at, prices):
    heartbeat, *cycle = take(MainboardSource(market, Random(0), NOW), 14)
    assert heartbeat[:-3].hex() == f"1b0017{market}160100000001093005" + b"S".hex()
    assert [frame[:10].hex() for frame in cycle] == [f"1b0114{market}0109{n:08}" for n in range(1, 14)]
    assert all(len(frame) == 114 and is_intact(frame) for frame in cycle)
    assert [frame[36:38] for frame in cycle] == [b"  "] * 12 + [b"AL"]
    assert cycle[-1][10:16] == b"000012"
    (master,) = (frame for frame in cycle if frame[10:16] == symbol)
    assert master[16:32].decode("cp950").rstrip() == name
    assert [number(master, first, first + 4) / 10_000 for first in (at, at + 5, at + 10)] == prices
    assert (master[at + 17 : at + 18], number(master, 105, 107), number(master, 111, 111)) == (b"A", 1000, 1)


def test_the_clock_calls_for_cycles_and_heartbeats():
    source = MainboardSource("01", Random(0), NOW)
    take(source, source.due(NOW))
    assert source.due(NOW + timedelta(seconds=14)) == 0
    heartbeat, *cycle = take(source, source.due(NOW + timedelta(seconds=30)))
    assert (number(heartbeat, 7, 10), heartbeat[13:14]) == (2, b"L")
    assert [number(frame, 7, 10) for frame in cycle] == list(range(1, 14))


def test_only_tpex_has_an_index_which_starts_from_the_previous_close():
    twse, tpex = (
        [frame for frame in take(MainboardSource(market, Random(0), NOW), 60) if frame[4] == 0x12]
        for market in ("01", "02")
    )
    assert twse == []
    assert [(len(f), number(f, 7, 10), number(f, 17, 19)) for f in tpex] == [
        (26, 0, 0),
        (26, 1, 93005),
        (26, 2, 93005),
    ]
    assert number(tpex[0], 20, 23) == 250_00


def tick_at(price):
    steps = ((10, 0.01), (50, 0.05), (100, 0.1), (500, 0.5), (1000, 1), (10**6, 5))
    return next(round(step * 10_000) for below, step in steps if price < below * 10_000)


@pytest.mark.parametrize(("market", "stocks"), [("01", STOCKS["twse"]), ("02", STOCKS["tpex"])])
def test_quotes_keep_to_ticks_limits_and_their_running_volume(market, stocks):
    frames = [frame for frame in take(MainboardSource(market, Random(1), NOW), 15_000) if frame[4] == 6]
    assert [number(frame, 7, 10) for frame in frames] == list(range(1, len(frames) + 1))
    volumes, shapes = Counter(), set()
    for frame in frames:
        quote = read_quote(frame)
        stock, trades = stocks[quote["symbol"]], [quote["trade"]] if quote["trade"] else []
        book = [price for price, _ in quote["bids"][::-1] + quote["asks"]]
        assert book == sorted(set(book))
        for price, lots in trades + quote["bids"] + quote["asks"]:
            assert (price % tick_at(price), stock.lower <= price <= stock.upper, lots > 0) == (0, True, True)
        for price, lots in trades:
            volumes[stock.code] += lots
            assert frame[23] >> 6 == (price == stock.lower) + 2 * (price == stock.upper)
        assert quote["volume"] == volumes[stock.code]
        shapes.add(frame[22])
    assert shapes >= {0xDA, 0x5A, 0x81}


def test_a_walk_stops_at_each_limit_with_one_side_of_the_book_empty():
    stock = Stock("9999", "", "", 10_000)
    walk, at_limits = Walk(stock, Random(0)), {}
    for _ in range(5000):
        trade = walk.trade()
        body = formats.quote(stock, "090000000000", walk.volume, trade, walk.bids(), walk.asks())
        assert 9000 <= trade[0] <= 11_000
        if not (walk.bids() and walk.asks()):
            at_limits[trade[0]] = body[12:14].hex()
    assert at_limits == {9000: "8a44", 11_000: "d0a0"}


@pytest.mark.parametrize(
    ("channel", "carried"), [(1, {1, 6, 12}), (2, {1, 17, 18}), (3, {1, 20, 24}), (5, {22, 23})]
)
def test_only_channel_4_has_a_heartbeat(channel, carried):
    """O-127 appendix F."""
    frames = take(MainboardSource("01", Random(0), NOW, [channel]), 100)
    assert {number(frame, 5, 5) for frame in frames} == carried
    assert take(MainboardSource("01", Random(0), NOW, [4]), 200)[0][4] == 0x16


def test_quotes_wrap_to_zero():
    """O-127 format 6, 2.5."""
    source = MainboardSource("01", Random(0), NOW)
    source.renumber(99_999_999)
    assert [number(frame, 7, 10) for frame in take(source, 17)[14:]] == [99_999_999, 0, 1]
