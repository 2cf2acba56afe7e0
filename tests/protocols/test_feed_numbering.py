"""How the main board numbers its formats: cycles, wraps and repeats, through the merger."""

import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocols.mainboard.framing import is_cyclic, numbering_of
from protocols.merging import Merger
from tests.protocols.test_merging import A, B, Feed

TOP = 99_999_999


def mainboard():
    feed = Feed()
    feed.merger = Merger(2, is_cyclic, 0, numbering_of)
    return feed


def both(feed, *numbers, **more):
    for circuit in (A, B):
        feed.hear(circuit, *numbers, **more)


@pytest.mark.parametrize(
    "stream",
    [
        *(100 + f for f in (1, 5, 9, 12, 14, 18, 19, 21, 22)),
        *(200 + f for f in (1, 5, 9, 10, 11, 14, 18, 19, 21, 22)),
    ],
)
@pytest.mark.parametrize("length", [1, 3])
def test_each_cycle_is_kept_once_though_it_repeats_the_last(stream, length):
    """O-126, 2.5 of each format; TPEx's likewise."""
    feed = mainboard()
    for _ in range(3):
        both(feed, *range(1, length + 1), stream=stream)
    assert (list(map(len, feed.runs)), feed.merger.tally.wild) == ([length] * 3, 0)


@pytest.mark.parametrize("stream", [110, 212])
def test_an_index_is_numbered_by_the_day_under_each_markets_format(stream):
    """O-126 format 10, and TPEx's format 12."""
    feed = mainboard()
    both(feed, 0, 0, 1, 2, 1, 2, stream=stream)
    assert (feed.runs, len(feed.all("unnumbered"))) == ([["mon 1", "mon 2"]], 1)


@pytest.mark.parametrize("length", [0, 2])
def test_a_cycle_of_suspensions_begins_at_zero(length):
    """O-126 format 15, 2.5."""
    feed = mainboard()
    for _ in range(3):
        both(feed, *range(length + 1), stream=115)
    assert (list(map(len, feed.runs)), len(feed.all("unnumbered")), feed.all("gaps")) == ([length] * 3, 3, [])


@given(st.lists(st.tuples(st.integers(1, 4), st.sampled_from("ab")), min_size=1, max_size=8), st.randoms())
def test_cycles_come_once_and_in_order_however_far_one_circuit_leads(cycles, dice):
    """O-126 format 19, 2.5: news goes out at once, so one short cycle can follow on another's heels."""
    sent = [(119, seq, f"{day} {seq}".encode()) for length, day in cycles for seq in range(1, length + 1)]
    feed, unsent = mainboard(), [iter(sent), iter(sent)]
    for circuit in dice.sample([A, B] * len(sent), 2 * len(sent)):
        feed.merger.take(circuit, [next(unsent[circuit])])
    assert feed.runs == [[f"{day} {seq}" for seq in range(1, length + 1)] for length, day in cycles]


def test_a_cycle_whose_first_message_was_lost_is_not_a_duplicate():
    feed = mainboard()
    both(feed, 1, 2, 3, stream=119)
    feed.wait(3)
    feed.hear(B, 2, 3, stream=119)
    feed.wait()
    assert (feed.runs[1:], feed.all("gaps")) == ([["mon 2", "mon 3"]], [(1, 1)])


@pytest.mark.parametrize(("seq", "serial"), [(3, 7), (1, 8)])
def test_a_resumed_cycle_goes_on_or_gives_way_to_the_next(seq, serial):
    merger = Merger(2, is_cyclic, 7, numbering_of)
    merger.add_run(119, 7).resume(1, 3, {}, [])
    for circuit in (A, B):
        merger.take(circuit, [(119, seq, b"x")])
    assert [(batch.serial, list(batch.ready)) for batch in merger.collect()] == [(serial, [seq])]


@given(st.sampled_from([106, 117, 120, 123, 124, 206]), st.integers(0, 2**32), st.floats(0, 0.7))
def test_numbers_count_on_through_a_wrap_whatever_is_lost(stream, seed, loss):
    """O-126 formats 6, 17, 20, 23 and 24, 2.5: 0 follows 99999999."""
    dice, feed, first = random.Random(seed), mainboard(), TOP - 100
    both(feed, first, stream=stream)
    heard = [[n for n in range(first + 1, TOP + 100) if dice.random() > loss] for _ in (A, B)]
    for _, circuit, number in sorted(
        (n + dice.random() * 6 + 20 * c, c, n) for c in (A, B) for n in heard[c]
    ):
        feed.hear(circuit, number % (TOP + 1), stream=stream)
        feed.wait(0.025 * (dice.random() < 0.2))
    feed.wait()
    assert sorted(feed.all("ready") + feed.all("late")) == sorted({first, *heard[A], *heard[B]})
    assert (len(feed.runs), feed.all("unnumbered"), feed.merger.tally.wild) == (1, [], 0)


@pytest.mark.parametrize("numbers", [(1, TOP, 0, 1, 2), (TOP, 0, 1, 2)])
def test_a_wrap_straight_after_a_leap_or_a_late_join_keeps_its_order(numbers):
    feed = mainboard()
    both(feed, *numbers, stream=106)
    feed.wait()
    assert feed.runs == [[f"mon {seq}" for seq in numbers]]


def test_a_new_day_is_still_seen_after_a_wrap():
    feed = mainboard()
    both(feed, TOP, 0, 1, 2, stream=106)
    feed.wait()
    both(feed, 1, 2, day="tue", stream=106)
    assert (feed.runs[1:], feed.all("ready")[-2:]) == ([["tue 1", "tue 2"]], [1, 2])


@pytest.mark.parametrize("stream", [102, 104, 107, 108, 207])
@pytest.mark.parametrize("number", [1, 2])
def test_closing_totals_are_kept_once_even_under_a_used_number(stream, number):
    """O-126 format 7, 3.1: the time becomes 999999, and the number stays."""
    feed, closing = mainboard(), bytes(10) + b"\x99\x99\x99"
    both(feed, 1, stream=stream)
    for circuit in (A, B, A, B):
        feed.merger.take(circuit, [(stream, number, closing)])
    (batch,) = feed.merger.collect()
    assert [*batch.ready.values(), *batch.unnumbered] == [b"mon 1", closing]


def test_repeated_odd_lot_trades_fill_what_a_late_join_missed():
    """O-126 format 13, attachment: 5012 to 5624 go out again every 30 seconds."""
    feed = mainboard()
    feed.hear(A, *range(5300, 5625), stream=113)
    feed.wait()
    feed.hear(A, *range(5012, 5625), stream=113)
    assert (len(feed.runs), feed.all("late")) == (1, list(range(5012, 5300)))
