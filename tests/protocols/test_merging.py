import random
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocols.merging import Merger
from protocols.merging.run import MAX_HELD, WAIT_SECONDS

A, B = 0, 1
CYCLIC = 101


class Feed:
    """A merger on a fake clock, and all that it has given out."""

    def __init__(self, circuits=2):
        self.merger, self.now, self.batches = Merger(circuits, lambda stream: stream == CYCLIC), 0.0, []

    def hear(self, circuit, *numbers, day="mon", stream=0):
        self.merger.take(circuit, [(stream, seq, f"{day} {seq}".encode()) for seq in numbers])

    def wait(self, seconds=WAIT_SECONDS * 2):
        for _ in range(round(seconds / 0.025)):
            self.now += 0.025
            self.merger.tick(self.now)

    def all(self, part):
        self.batches += self.merger.collect()
        return [each for batch in self.batches for each in getattr(batch, part)]

    @property
    def runs(self):
        self.all("ready")
        found = {}
        for batch in self.batches:
            found.setdefault(batch.serial, []).extend(frame.decode() for frame in batch.ready.values())
        return list(found.values())


@given(st.integers(0, 2**32), st.floats(0, 0.6))
def test_each_message_that_any_circuit_had_comes_once_and_the_rest_are_gaps(seed, loss):
    dice, feed = random.Random(seed), Feed()
    heard = [[seq for seq in range(1, 300) if dice.random() > loss] for _ in (A, B)]
    arrivals = sorted((seq + dice.random() * 6 + 20 * c, c, seq) for c in (A, B) for seq in heard[c])
    for _, circuit, seq in arrivals:
        feed.hear(circuit, seq)
        feed.wait(0.025 * (dice.random() < 0.2))
    feed.wait()
    ready, late, anywhere = feed.all("ready"), feed.all("late"), {*heard[A], *heard[B]}
    assert len(feed.runs) == 1
    assert ready == sorted(ready)
    assert sorted(ready + late) == sorted(anywhere)
    missed = {seq for first, last in feed.all("gaps") for seq in range(first, last + 1)}
    assert missed - set(late) == set(range(1, max(anywhere))) - anywhere
    assert feed.merger.tally.duplicates == len(arrivals) - len(anywhere)


def test_a_hole_waits_for_the_slower_circuit_but_not_for_ever():
    feed = Feed()
    feed.hear(A, 1, 3, 4)
    feed.wait(0.1)
    feed.hear(B, 1, 2)
    feed.hear(A, 7)
    assert (feed.all("ready"), feed.all("gaps")) == ([1, 2, 3, 4], [])
    feed.wait()
    assert (feed.all("gaps"), feed.merger.tally.skipped) == ([(5, 6)], {A: 3})


def test_a_hole_that_every_circuit_has_passed_does_not_wait():
    feed = Feed()
    for circuit in (A, B):
        feed.hear(circuit, 1, 4)
    feed.wait(0.05)
    assert feed.all("gaps") == [(2, 3)]


def test_a_late_join_is_a_gap_from_one():
    feed = Feed()
    feed.hear(A, 5_000_001)
    feed.hear(B, 5_000_000)
    feed.wait()
    assert (feed.all("ready"), feed.all("gaps")) == ([5_000_000, 5_000_001], [(1, 4_999_999)])


def test_a_wild_number_is_dropped_and_costs_no_memory():
    feed = Feed()
    for circuit in (A, B):
        feed.hear(circuit, 1, 99_999_999)
    feed.wait()
    run = feed.merger.runs[0]
    assert run.unconfirmed_gap == (2, 99_999_998)
    assert sum(map(sys.getsizeof, vars(run).values())) < 5000
    for circuit in (A, B):
        feed.hear(circuit, 2, 3)
    assert (feed.all("ready"), feed.all("gaps"), run.unconfirmed_gap) == ([1, 2, 3], [], None)
    assert feed.merger.tally.wild == 2


def test_a_long_outage_is_believed_at_its_second_message():
    feed = Feed()
    feed.hear(A, 1, 80_000)
    feed.hear(B, 1, 80_000, 80_001)
    feed.wait()
    assert (feed.all("ready"), feed.all("gaps")) == ([1, 80_000, 80_001], [(2, 79_999)])


def test_a_wild_first_message_does_not_swallow_the_day():
    feed = Feed()
    feed.hear(A, 90_000_000)
    feed.wait()
    feed.hear(A, 500, 501)
    feed.wait()
    assert feed.runs[-1] == ["mon 500", "mon 501"]


def test_a_restart_is_told_from_a_repeat_and_a_slow_circuit_ends_the_old_run():
    feed = Feed()
    feed.hear(A, 1, 2, 3, 1, 2)
    feed.hear(B, 1)
    feed.hear(A, 1, 2, day="tue")
    feed.hear(B, 2, 3, 4)
    feed.hear(B, 1, 2, 3, day="tue")
    feed.wait(3)
    assert feed.runs == [["mon 1", "mon 2", "mon 3", "mon 4"], ["tue 1", "tue 2", "tue 3"]]
    assert feed.all("gaps") == []


def test_a_restart_whose_start_was_missed_is_seen_at_a_landmark():
    feed = Feed(circuits=1)
    feed.hear(A, *range(1, 9001))
    feed.hear(A, *range(5001, 5101), day="tue")
    feed.wait()
    assert feed.runs[1][-1] == "tue 5100"
    assert feed.all("gaps") == [(1, int(feed.runs[1][0][4:]) - 1)]


def test_each_cycle_of_the_master_is_a_run_though_it_repeats_the_last():
    feed = Feed()
    for _ in range(3):
        for circuit in (A, B):
            feed.hear(circuit, 1, 2, 3, stream=CYCLIC)
    assert feed.runs == [["mon 1", "mon 2", "mon 3"]] * 3


def test_what_is_held_for_a_dead_circuit_is_bounded():
    feed = Feed()
    feed.hear(A, 1, *range(3, MAX_HELD + 4))
    assert feed.all("gaps") == [(2, 2)]


def test_an_unnumbered_message_comes_once():
    feed = Feed()
    for circuit in (A, B):
        feed.hear(circuit, 0, 1, 0)
    assert (feed.all("unnumbered"), feed.runs) == ([b"mon 0"], [["mon 1"]])


@pytest.mark.parametrize(("start", "odd"), [(1, 7), (1, 4096), (4000, 7)])
@pytest.mark.parametrize("circuits", [[A], [A, B]])
def test_one_odd_message_with_an_old_number_begins_no_run(start, odd, circuits):
    feed = Feed()
    for circuit in (A, B):
        feed.hear(circuit, *range(start, 5001))
    for circuit in circuits:
        feed.hear(circuit, odd, day="damaged")
    for circuit in (A, B):
        feed.hear(circuit, *range(5001, 5100))
    feed.wait(3)
    assert feed.runs == [[f"mon {seq}" for seq in range(start, 5100)]]
    assert (feed.all("late"), feed.merger.tally.wild) == ([], len(circuits))


def test_a_restart_whose_first_message_was_lost_keeps_what_each_circuit_had():
    feed = Feed()
    for circuit in (A, B):
        feed.hear(circuit, *range(1, 10))
    feed.hear(A, 2, day="tue")
    feed.hear(B, 3, day="tue")
    feed.hear(A, 4, day="tue")
    feed.hear(B, 10, day="tue")
    feed.wait(3)
    assert feed.runs[1:] == [["tue 2", "tue 3", "tue 4", "tue 10"]]


def test_a_leap_is_kept_when_the_slower_circuit_catches_up_but_lacks_it():
    feed = Feed()
    feed.hear(A, 1, 1500)
    feed.hear(B, *range(1, 1500))
    feed.hear(A, 1501)
    assert (feed.all("ready"), feed.merger.tally.wild) == (list(range(1, 1502)), 0)


def test_an_unnumbered_message_begins_no_cycle():
    feed = Feed(circuits=1)
    feed.hear(A, *range(1, 100), 0, 100, stream=CYCLIC)
    assert len(feed.runs) == 1
