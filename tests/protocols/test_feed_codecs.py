import json
import tracemalloc
from datetime import time
from decimal import Decimal
from functools import reduce
from operator import xor

import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocols import ranges
from protocols.decoders import mainboard_feed, tpex_feed
from protocols.feeds import checksum
from protocols.mainboard import formats, framing
from protocols.mainboard.quotes import CHART_POINTS, Board
from protocols.records import Layout, RecordError
from protocols.text import Text
from protocols.tpex import broadcast, recovery
from tests.feeds import bcd, board_frame, ip_frame, master, quote, recovery_file
from tests.frames import reference_file, with_reference_data

DIALECT = recovery.Dialect(
    {name: Layout.parse(broadcast.DEFINITIONS[f"{name}-feed"]["fields"]) for name in recovery.MESSAGES}
)


@given(st.binary(max_size=300))
def test_the_folded_checksum_is_the_plain_one(data):
    assert checksum(data) == reduce(xor, data, 0)


@pytest.mark.parametrize(("reader", "make"), [(broadcast.FRAMING, ip_frame), (framing.FRAMING, board_frame)])
def test_every_checksum_byte_and_terminators_in_the_data_split_rightly(reader, make):
    frames = [make(seq, b"a\r\n\x1b\r\n" + bytes([byte])) for seq in (1, 2) for byte in range(256)]
    assert {frame[-3] for frame in frames} == set(range(256))
    messages, corrupt = reader.split([b"".join(frames)])
    assert ([frame for *_, frame in messages], corrupt) == (frames, 0)


@pytest.mark.parametrize(("reader", "make"), [(broadcast.FRAMING, ip_frame), (framing.FRAMING, board_frame)])
@given(at=st.integers(0, 17), flip=st.integers(1, 255))
def test_one_damaged_message_costs_only_itself(reader, make, at, flip):
    first, second, third = (make(seq, b"payload") for seq in (1, 2, 3))
    damaged = second[:at] + bytes([second[at] ^ flip]) + second[at + 1 :]
    messages, corrupt = reader.split([first + damaged + third])
    assert ([seq for _, seq, _ in messages], corrupt) == ([1, 3], 1)


@pytest.mark.parametrize("decoder", [tpex_feed, mainboard_feed])
@given(
    st.lists(st.sampled_from([ip_frame(7), quote(7), master(1), b"\x1b", b"\r\n"]) | st.binary(max_size=9))
)
def test_any_bytes_decode_to_messages_or_sentences(decoder, pieces):
    for result in decoder(pieces):
        assert isinstance(result, Text) or json.dumps(result, default=str)


@pytest.mark.parametrize("size", [1, 7, 20_001, 10**6])
def test_a_long_file_reads_the_same_in_any_chunks(size):
    data = b"".join(ip_frame(seq) for seq in range(1, 700)) + b"x" * 30_000 + ip_frame(700) + b"\x1b0"
    found = list(tpex_feed(data[at : at + size] for at in range(0, len(data), size)))
    assert [each["seq"] for each in found if isinstance(each, dict)] == list(range(1, 701))
    assert [str(each).partition(": ")[2] for each in found if isinstance(each, Text)] == [
        "30000 bytes are not a sound message.",
        "2 bytes are not a sound message.",
    ]


@with_reference_data
def test_the_whole_capture_decodes():
    messages = list(mainboard_feed([reference_file("twse-format6-capture.bin").read_bytes()]))
    assert [each["seq"] for each in messages] == list(range(1_000_001, 1_001_001))
    assert len({each["symbol"] for each in messages}) == 293
    for fields in (each["fields"] for each in messages):
        bids, asks = (
            [level["price"] for level in fields[side] if level["price"]] for side in ("bids", "asks")
        )
        assert bids == sorted(bids, reverse=True)
        assert asks == sorted(asks)
        assert not (bids and asks) or bids[0] < asks[0]


@pytest.mark.parametrize(("market", "reference_at"), [(1, 41), (2, 42)])
def test_the_master_follows_each_markets_positions(market, reference_at):
    frame = master(1, name="宏碁", reference=585, market=market)
    assert (len(frame), frame[reference_at - 1 : reference_at + 4].hex()) == (114, "0005850000")
    fields = formats.decode(frame)["fields"]
    assert (fields["name"], fields["reference"], fields["lot_size"], fields["line"]) == ("宏碁", 585, 1000, 1)


def test_an_index_a_heartbeat_and_an_unknown_format():
    index = formats.decode(board_frame(3, b"IX0043" + bcd(90005, 3) + bcd(26512, 4), 12, 2, market=2))
    assert (index["symbol"], index["fields"]["value"]) == ("IX0043", Decimal("265.12"))
    assert formats.decode(board_frame(1, bcd(80000, 3) + b"S", 16, 1))["fields"]["status"] == "S"
    assert formats.decode(board_frame(1, b"\xff", 26, 1))["fields"]["unread"] == "ff"
    with pytest.raises(RecordError, match="shorter"):
        formats.decode(board_frame(1, quote(1)[10:-4]))


def test_the_board_keeps_the_book_through_a_bare_trade_and_ignores_trial_prices():
    board = Board({})
    book, trade, trial = quote(1), quote(2, 101, bids=[], asks=[], items=1), quote(3, 110, status=0x80)
    for frame in (trade, book):
        board.take(frame)
    (found,) = board.collect().values()
    assert (found.book, found.trade, found.latest) == (book, trade, trade)
    board.take(trial)
    assert (found.book, found.trade) == (trial, trade)
    for seq in range(4, 5000):
        board.take(quote(seq, 100 + seq % 7))
    assert CHART_POINTS / 2 <= len(found.chart) <= CHART_POINTS


def test_a_request_has_the_specs_header():
    sent = DIALECT.write("Q01", time(9, 1, 2), SystemID="01", Snumber=5, Enumber=12)
    assert sent == b"00042" + b"88" + b"02" + b"01" + b" " * 8 + b"090102" + b"0000" + b"010000000500000012"


def test_a_password_that_does_not_fit_is_not_quoted():
    with pytest.raises(recovery.RecoveryError) as caught:
        DIALECT.write("L01", time(), UserID="me", Password="much-too-long-a-secret")
    assert "secret" not in str(caught.value)


FRAMES = [ip_frame(seq, b"\r\n" * seq) for seq in (4, 5, 6)]


def test_a_recovery_file_reads_with_or_without_framing():
    assert [frame for _, frame in recovery.file_messages(recovery_file(FRAMES), "01")] == FRAMES
    bare = recovery_file(FRAMES)[:36] + b"".join(ip_frame(seq)[1:-3] + b"\r\n" for seq in (4, 5, 6))
    assert dict(recovery.file_messages(bare, "01")) == {seq: ip_frame(seq) for seq in (4, 5, 6)}
    assert [each["type"] for each in tpex_feed([recovery_file(FRAMES)])] == ["header"] + ["broadcast"] * 3


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (recovery_file(FRAMES)[1:], "36-byte header"),
        (b"02" + recovery_file(FRAMES)[2:], "system 02"),
        (recovery_file(FRAMES)[: -len(FRAMES[2])], "counts 3 records, but it holds 2"),
        (recovery_file(FRAMES)[:-1], "Record 3"),
        (recovery_file([FRAMES[0], ip_frame(9), FRAMES[2]]), "number 9"),
    ],
)
def test_a_bad_recovery_file_names_its_fault(content, cause):
    with pytest.raises(recovery.RecoveryError, match=cause):
        list(recovery.file_messages(content, "01"))


@given(st.sets(st.integers(1, 40)), st.sets(st.integers(1, 40)))
def test_ranges_behave_as_sets(missing, found):
    spans = list(ranges.stretches(sorted(missing)))
    left, used = ranges.fill(spans, sorted(found))
    assert (left, used) == (list(ranges.stretches(sorted(missing - found))), sorted(missing & found))
    assert {n for n in range(42) if ranges.holds(spans, n)} == missing


def test_a_full_board_makes_room_at_the_next_cycle(monkeypatch):
    monkeypatch.setattr("protocols.mainboard.quotes.MAX_SYMBOLS", 2)
    board = Board({})
    for frame in (master(1, "030001"), quote(1), master(2, "6488")):
        board.take(frame)
    assert set(board.collect()) == {b"030001", b"2330  "}
    board.forget(101)
    for frame in (master(1, "6488"), quote(2)):
        board.take(frame)
    found = board.collect()
    assert (set(found), found[b"2330  "].trades) == ({b"6488  ", b"2330  "}, 2)


@pytest.mark.parametrize(("market", "clock"), [(1, None), (2, 90005)])
def test_only_tpex_has_a_clock_in_format_12(market, clock):
    body = b"IX0043" + bcd(90005, 3) + bcd(26512, 4)
    assert framing.FRAMING.clock(board_frame(3, body, 12, 2, market)) == clock


def test_a_recovery_file_of_line_ends_is_refused_in_little_memory():
    content = recovery_file(FRAMES)[:36] + b"\r\n" * 2**20
    tracemalloc.start()
    with pytest.raises(recovery.RecoveryError, match="Record 1"):
        list(recovery.file_messages(content, "01"))
    _now, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 2 * len(content)
