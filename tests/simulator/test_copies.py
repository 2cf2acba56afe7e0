import asyncio
import time
from dataclasses import replace

import pytest

from tests.simulator.broker import LINE, PATIENCE, pick, scenario, seq_of

COPY = replace(LINE, session_id=4, kind="tmpdc", copy_of=1)
CLEARING = replace(LINE, session_id=3, kind="tmpcm")
CLIENT = replace(LINE, broker="S102000", fcm_id=700, cm_id=610)
STRANGER = replace(LINE, broker="S103000", fcm_id=800)
ALL = (LINE, COPY, CLEARING, CLIENT, STRANGER)


async def subscribe(venue, spec, target_id, has=0, **logon):
    broker = await venue.live(spec, **logon)
    broker.send("R15", member_id=610, target_id=target_id, req_cm_seq=has)
    await broker.expect("R16")
    return broker


@pytest.mark.parametrize(("target_id", "layout", "symbol_type"), [(7, "R02", 2), (17, "R32", 4)])
@scenario(*ALL)
async def test_a_drop_copy_resumes_and_follows(venue, target_id, layout, symbol_type):
    venue.control("flood", count=2)
    copy = await subscribe(venue, COPY, target_id, has=1)
    fill = await copy.expect(layout)
    assert (seq_of(fill), fill["hdr"]["session_id"]) == (0, 4)
    assert pick(fill, "rpt_seq", "target_id", "symbol_type") == (2, target_id, symbol_type)
    line = await venue.live()
    line.order("none1", ExecType="I")
    line.order("A0001", qty=0)
    assert (await copy.expect("R03", 22))["rpt_seq"] == 3


@pytest.mark.parametrize(
    ("target_id", "layout", "expected"),
    [
        (3, "R02", [(3, 1_000_002), (3, 1_000_004)]),
        (13, "R32", [(13, 1_000_002), (13, 1_000_004)]),
        (23, "R06", [(23, 2), (23, 4)]),
        (8, "R02", [(8, 1), (9, 1), (8, 2), (9, 2)]),
        (18, "R32", [(18, 1), (19, 1), (18, 2), (19, 2)]),
        (9, "R02", [(9, 1), (9, 2)]),
        (19, "R32", [(19, 1), (19, 2)]),
    ],
)
@scenario(*ALL)
async def test_clearing_streams(venue, target_id, layout, expected):
    for spec in (STRANGER, LINE, CLIENT):
        venue.control("generate", spec, count=4)
    member = await subscribe(venue, CLEARING, target_id)
    for rpt_seq, ids in enumerate(expected, 1):
        report = await member.expect(layout)
        assert pick(report, "rpt_seq", "target_id", "uniq_id") == (rpt_seq, *ids)
        assert report["fcm_id"] == (610 if target_id % 10 == 3 else 700)
        assert report.fields.get("rpt_session_id", 1) == 1


@scenario(*ALL)
async def test_what_a_copy_line_may_not_send(venue):
    copy = await venue.live(COPY)
    for member_id, target_id, status in [(610, 8, 208), (700, 7, 202)]:
        copy.send("R15", member_id=member_id, target_id=target_id, req_cm_seq=0)
        await copy.expect("R16", status)
    copy.send("R04")
    await copy.expect("L10", 93)
    copy.answer(await copy.challenge(), request_start_seq=1)
    await copy.expect("L10", 207)


@scenario(*ALL)
async def test_the_receive_rate_is_kept(venue):
    venue.control("flood", count=40)
    started = time.monotonic()
    copy = await subscribe(venue, COPY, 7, cancel_order_sec=1)
    for _ in range(40):
        await copy.expect("R02")
    assert time.monotonic() - started >= 0.39


@scenario(*ALL)
async def test_a_lost_copy_stays_wrong_when_asked_for_again(venue):
    venue.control("lose_copy", COPY)
    venue.control("generate", count=4)
    for _ in range(2):
        copy = await subscribe(venue, COPY, 7)
        numbers = [(await copy.expect("R02"))["order_no"] for _ in range(4)]
        assert numbers == ["z0001", "zzzzz", "z0002", "z0002"]
        venue.control("drop", COPY)


@pytest.mark.parametrize("lag", [0, 20, 1000])
@scenario(*ALL)
async def test_fills_in_a_flood_trail_their_acks(venue, lag):
    venue.control("flood", count=200, lag=lag)
    copy = await subscribe(venue, COPY, 7)
    reports = [await copy.expect("R02") for _ in range(200)]
    acks, fills = ({r["order_no"]: r["rpt_seq"] for r in reports if r["ExecType"] == kind} for kind in "0F")
    assert acks.keys() == fills.keys()
    distances = sorted(fills[order_no] - acks[order_no] for order_no in acks)
    assert distances[0] > 0
    assert distances[50] == min(lag + 1, 100)


@scenario(*ALL)
async def test_a_flood_reaches_a_copy_in_slices_while_its_line_is_down(venue):
    copy = await subscribe(venue, COPY, 7, cancel_order_sec=255)
    assert venue.status(COPY)["sent_seq"] == 0
    started, received, reads = time.monotonic(), 0, 0
    venue.control("flood", count=12_750)
    assert venue.status(COPY)["sent_seq"] < 200
    async with asyncio.timeout(PATIENCE):
        while received < 12_750 * 133:
            received += len(await copy.reader.read(2**20))
            reads += 1
    elapsed = time.monotonic() - started
    assert elapsed >= 0.49
    assert reads < elapsed * 400
    assert venue.status(COPY)["sent_seq"] == 12_750
