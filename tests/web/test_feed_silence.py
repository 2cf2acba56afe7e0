"""Silence on the main board, where only channel 4 has a heartbeat (O-127 appendices A and F)."""

from datetime import datetime

import pytest
from django.utils import timezone

from marketdata_app.gauges import Gauges
from marketdata_app.models import Feed
from marketdata_app.worker import silence
from marketdata_app.worker.circuit import Circuit

FEED = Feed(name="f", protocol="mainboard-feed", silence_seconds=45)
STOCKS, WARRANTS, SNAPSHOTS, OTHER, ODD_LOTS = [101, 106], [101, 117], [220], [101, 116], [122]


def circuit(streams, quiet_seconds):
    gauges = Gauges("c", streams=streams, quiet_seconds=quiet_seconds, has_heard=bool(streams))
    made = Circuit({}, gauges, FEED.framing, print)
    made.heard_at = 100_000 - quiet_seconds
    return made


def judged(clock, *circuits, times=2):
    now = timezone.make_aware(datetime.fromisoformat(f"2026-12-01 {clock}"))
    for _ in range(times):
        list(silence.check_circuits(FEED, circuits, now))
    return ["silent" if each.gauges.is_silent else "idle" if each.gauges.is_idle else "" for each in circuits]


@pytest.mark.parametrize(
    ("streams", "clock", "quiet_seconds", "state"),
    [
        (OTHER, "15:00", 45, "silent"),
        (OTHER, "15:00", 31, ""),
        ([101], "08:10", 61, ""),
        ([101], "08:10", 90, "silent"),
        (WARRANTS, "08:55", 300, "idle"),
        (WARRANTS, "09:00:10", 600, ""),
        (WARRANTS, "09:00:45", 600, "silent"),
        (STOCKS, "11:00", 45, "silent"),
        (STOCKS, "13:31", 50, "idle"),
        (SNAPSHOTS, "15:00", 5000, "idle"),
        (ODD_LOTS, "09:08", 299, ""),
        (ODD_LOTS, "09:08", 330, "silent"),
        ([], "11:00", 45, "silent"),
        ([], "15:00", 45, ""),
    ],
)
def test_quiet_is_a_fault_only_when_the_channel_has_something_to_send(streams, clock, quiet_seconds, state):
    assert judged(clock, circuit(streams, quiet_seconds)) == [state]


def test_a_circuit_is_compared_only_with_its_own_channel():
    circuits = (
        circuit(OTHER, 1),
        circuit(OTHER, 31),
        circuit(STOCKS, 900),
        circuit(STOCKS, 900),
        circuit([], 900),
    )
    assert judged("14:00", *circuits) == ["", "silent", "idle", "idle", ""]


def test_a_twin_has_a_second_to_bring_its_copy():
    circuits = circuit([101], 0), circuit([], 60)
    assert [judged("08:55", *circuits, times=1) for _ in range(2)] == [["", ""], ["", "silent"]]


def test_the_close_does_not_excuse_a_circuit_that_died_before_it():
    dead = circuit(STOCKS, 100)
    assert judged("13:29", dead) == judged("13:31", dead) == ["silent"]
    dead.gauges.quiet_seconds = 0
    assert judged("13:32", dead) == [""]
