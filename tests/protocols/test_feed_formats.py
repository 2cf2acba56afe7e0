"""Every main-board format, against the tables of TWSE's O-127 and of TPEx's manual V.12.16."""

from datetime import datetime, time
from decimal import Decimal
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocols.mainboard import formats, framing
from protocols.mainboard.catalogue import FORMATS
from protocols.mainboard.halts import notice_in
from protocols.mainboard.quotes import Board
from protocols.records import RecordError
from simulator.feeds.mainboard import MainboardSource
from simulator.twse.messages import TAIPEI
from tests.feeds import bcd, board_frame, halt, index, index_definition, master, odd_lot, quote, snapshot

# Whole frames, as the manuals give them.
LENGTHS = {
    1: 114,
    2: 142,
    4: 304,
    7: 37,
    9: 31,
    13: 44,
    14: 69,
    15: 20,
    16: 17,
    18: 374,
    19: 26,
    22: 60,
    25: 32,
}
OWN_LENGTHS = {1: {8: 112, 10: 27, 12: 374, 21: 117}, 2: {8: 32, 10: 35, 11: 374, 12: 26, 21: 116}}


def fields(frame):
    return formats.decode(frame)["fields"]


@pytest.mark.parametrize("market", [1, 2])
def test_every_format_of_each_market_decodes_at_its_manuals_length(market):
    """O-127 section 3.3 and appendix F; TPEx's section 3 and appendix 6."""
    now, lengths = datetime(2026, 12, 1, 9, 30, tzinfo=TAIPEI), LENGTHS | OWN_LENGTHS[market]
    source, seen = MainboardSource(f"{market:02}", Random(0), now, [1, 2, 3, 4, 5]), set()
    for _ in range(400):
        format, _number, frame = source.next(now)
        assert "unread" not in fields(frame)
        assert len(frame) == lengths.get(format, len(frame))
        seen.add(format)
    assert (
        seen == {*lengths, 5, 6, 17, 20, 23, 24} == {each % 100 for each in FORMATS if each // 100 == market}
    )


@pytest.mark.parametrize(
    ("market", "format", "version", "name", "first", "last", "value"),
    [
        (1, 2, 3, "Stock transaction records", 72, 76, 7),
        (1, 2, 3, "Taiwan Innovation Board transaction value", 119, 126, 7),
        (2, 2, 3, "Callable Bear Contract transaction records", 114, 118, 7),
        (1, 4, 3, "Taiwan Innovation Board consigned sales volume", 106, 109, 7),
        (1, 4, 3, "Stock fall stop consigned purchase records", 190, 193, 7),
        (2, 4, 3, "Overall market rise stop consigned purchase records", 110, 113, 7),
        (2, 4, 3, "Callable Bear Contract fall stop consigned sales volume", 266, 269, 7),
        (1, 7, 1, "Trading Records", 30, 34, 7),
        (1, 8, 1, "Fund Rise Stop Consigned purchase records", 78, 81, 7),
        (2, 8, 1, "Consigned sales volume", 26, 29, 7),
        (1, 9, 3, "Trading Price", 20, 24, Decimal("0.0007")),
        (1, 10, 2, "Latest Index", 20, 24, Decimal("0.07")),
        (2, 10, 3, "賣出數量", 29, 32, 7),
        (2, 12, 2, "Latest Index", 20, 23, Decimal("0.07")),
        (1, 13, 3, "Trading Volume", 26, 31, 7),
        (1, 13, 3, "Selling Price", 37, 41, Decimal("0.0007")),
        (1, 19, 1, "Time of the day resumed for trading", 20, 22, "000007"),
        (1, 21, 2, "Yesterday closing index", 105, 109, Decimal("0.07")),
        (2, 21, 1, "Closing index time", 111, 112, "0007"),
        (1, 22, 1, "Fall Stop Price", 46, 50, Decimal("0.0007")),
        (1, 22, 1, "Trading Unit", 55, 57, 7),
        (2, 25, 1, "Available balance for Securities borrowing and lending", 23, 29, 7),
    ],
)
def test_a_field_is_where_its_table_puts_it(market, format, version, name, first, last, value):
    body = bytearray((LENGTHS | OWN_LENGTHS[market])[format] - 13)
    body[first - 11 : last - 10] = bcd(7, last - first + 1)
    assert fields(board_frame(1, bytes(body), format, version, market))[name] == value


def test_the_manuals_held_match_reads_under_both_names():
    """O-127 format 6, example 4."""
    body = b"1301  " + bytes.fromhex("094519033017808100000015580000335000" + "00000000")
    found = fields(board_frame(8325, body))
    assert (found["Stock Code"], found["Matching Time"]) == (found["symbol"], "094519033017")
    assert (found["Rise/Fall Remarks"], found["trade_limit"], found["paused"]) == (
        "10000001",
        "up",
        "falling",
    )
    assert found["Real-time Quotes"] == [{"Price Field": Decimal("33.5"), "Volume Field": 0}]
    assert found["Accumulative Trading Volume"] == found["volume"] == 1558


def test_a_price_summary_lists_only_its_counted_entries():
    """O-127 format 12, 3.1: the rest is spaces and low-value."""
    entry = b"9945  " + b"".join(bcd(n, 5) for n in (45_000, 48_000, 44_000, 45_000)) + bcd(42, 4) + bytes(6)
    body = entry + b"000000" + bytes(30) + (b" " * 6 + bytes(30)) * 8
    first, end = fields(board_frame(93, bcd(2, 1) + body, 12, 3))["Data Content"]
    assert (first["Highest Trading Price"], first["Accumulative Trading Volume"]) == (Decimal("4.8"), 42)
    assert end["Stock Code"] == "000000"
    with pytest.raises(RecordError):
        fields(board_frame(93, bcd(11, 1) + body, 12, 3))


@pytest.mark.parametrize(("version", "hundredths"), [(1, 23_456_78), (2, 123_456_78)])
def test_twses_index_reads_before_and_after_it_is_widened(version, hundredths):
    """O-127 section 4: formats 10 and 21 go to version 2 in December 2026."""
    assert fields(index(1, hundredths, version))["value"] * 100 == hundredths
    assert fields(index_definition(1, hundredths, version))["reference"] * 100 == hundredths


def test_a_symbols_odd_lots_have_a_book_of_their_own_whatever_the_reserved_bit():
    """O-127 format 23, 3.3 and 3.6."""
    board, lots, shares = Board({}), quote(9), odd_lot(1, 101, items=1)
    board.take_in_order([lots, shares])
    assert [each.book for each in board.collect().values()] == [lots, shares]
    assert (fields(shares)["volume"], fields(shares)["trade_only"]) == (123_456_789_012, False)


def test_a_snapshot_fills_the_board_only_where_there_is_no_live_quote():
    """O-127 format 20."""
    board, live = Board({}), quote(1, 102)
    board.take(snapshot(500, 101))
    (found,) = board.collect().values()
    assert fields(found.trade)["trade"]["price"] == 101
    for frame in (live, snapshot(501, 103)):
        board.take(frame)
    assert (found.latest, found.trade, found.book) == (live, live, live)


@pytest.mark.parametrize("newest", [0, 100_000_005])
def test_a_late_message_from_before_a_wrap_replaces_no_newer_one(newest):
    """O-127 format 6, 2.5."""
    board, after = Board({}), quote(0, 102)
    for frame in (quote(99_999_998), after, quote(99_999_999, 101)):
        board.take(frame, newest)
    assert board.collect()[b"2330  "].trade == after


@pytest.mark.parametrize(
    ("frame", "notice"),
    [
        (halt(1, "2330", 91200), (1, "2330", "halted", time(9, 12), None)),
        (halt(1, "000000", 91200, 115700), (1, "000000", "halted", time(9, 12), time(11, 57))),
        (halt(3, "000002", 999999), None),
        (board_frame(0, b"000001 ", 15, 1), None),
        (board_frame(1, b"6488  T", 15, 1, 2), (2, "6488", "delisted", None, None)),
    ],
)
def test_a_cycles_count_is_no_halt(frame, notice):
    """O-127 format 19, 3.1, and format 15, 2.5."""
    assert notice_in(frame) == notice


SAMPLES = [
    master(1),
    quote(1),
    odd_lot(1),
    snapshot(1),
    index(1),
    index_definition(1),
    halt(1, "2330", 90000),
]


@given(st.sampled_from(sorted(FORMATS)), st.integers(1, 9), st.sampled_from(SAMPLES), st.binary(max_size=9))
def test_any_body_under_any_header_is_read_or_refused(stream, version, sample, noise):
    frame = board_frame(1, sample[10 : -3 - len(noise)] + noise, stream % 100, version, stream // 100)
    Board({}).take(frame)
    notice_in(frame)
    assert (framing.FRAMING.clock(frame) or 0) < 240_000
    assert formats.fields_or_empty(frame).get("format", stream % 100) == stream % 100
