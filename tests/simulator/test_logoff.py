"""L70 and L80, cancel on disconnect, and the statuses that a control command can ask for."""

from dataclasses import replace

import pytest

from tests.simulator.broker import LINE, pick, scenario, seq_of, until

GUARDED = replace(LINE, cancel_on_disconnect=True)
COPY = replace(LINE, session_id=4, kind="tmpdc", copy_of=1)


async def hang_up(venue, broker):
    broker.writer.close()
    await until(lambda: venue.status()["disconnects"])


@scenario(GUARDED)
async def test_a_disconnect_cancels_resting_orders(venue):
    broker = await venue.live()
    await broker.place("A0001")
    await hang_up(venue, broker)
    [cancel] = (await venue.live(request_start_seq=1)).replayed
    assert pick(cancel, "ExecType", "status_code", "LeavesQty") == ("4", 54, 0)


@scenario(GUARDED)
async def test_a_logoff_keeps_resting_orders_and_frees_the_session(venue):
    broker = await venue.live()
    await broker.place("A0001")
    broker.send("L70")
    await broker.expect("L80")
    await venue.live(request_start_seq=1)
    await hang_up(venue, broker)
    assert [venue.status()[key] for key in ("open_orders", "logoffs", "bad_logons")] == [1, 1, 0]


@scenario(accepts_logoff=False)
async def test_version_2_15_0_has_no_logoff(venue):
    broker = await venue.live()
    broker.send("L70")
    await broker.expect("L10", 93)


@scenario(heartbeat_seconds=200)
async def test_a_drop_that_the_exchange_has_not_noticed_keeps_the_session(venue):
    await venue.live()
    venue.control("drop", unnoticed=True)
    broker = await venue.connect()
    broker.answer(await broker.challenge())
    await broker.expect("L10", 205)
    assert venue.status()["bad_logons"] == 1


@scenario()
async def test_logons_can_be_refused_at_either_step(venue):
    venue.control("refuse_logons", status=1, at="L10", hang_up=False)
    broker = await venue.connect()
    broker.send("L10")
    await broker.expect("L10", 1)
    venue.control("refuse_logons", status=99)
    broker.answer(await broker.challenge())
    await broker.expect("L10", 99)
    assert await broker.rest() == b""
    await venue.live()
    assert venue.status()["bad_logons"] == 0


@pytest.mark.parametrize(("status", "reply", "seq"), [(248, "R02", 1), (241, "R03", 1), (99, "R03", 0)])
@scenario()
async def test_a_reply_can_carry_any_status(venue, status, reply, seq):
    """TMP 2.1.1: an R03 with 99 has no number."""
    broker = await venue.live()
    venue.control("reply_status", status=status)
    broker.order("A0001")
    assert seq_of(await broker.expect(reply, status)) == seq
    await broker.place("A0002")


@scenario()
async def test_a_system_notice(venue):
    broker = await venue.live()
    venue.control("system_notice", text="系統通知", status=4)
    assert (await broker.expect("R18", 4))["data"] == "系統通知"


@pytest.mark.parametrize(("asked", "first"), [(0, 5), (1, 1), (3, 3)])
@scenario(LINE, COPY, copy_includes_start=True, copy_zero_is_now=True)
async def test_the_other_reading_of_r15(venue, asked, first):
    """TMP 2.5.4.1 calls req_cm_seq the start number, and does not say what 0 means."""
    venue.control("generate", count=4)
    copy = await venue.live(COPY)
    copy.send("R15", member_id=610, target_id=7, req_cm_seq=asked)
    await copy.expect("R16")
    venue.control("generate", count=1)
    assert (await copy.expect("R02"))["rpt_seq"] == first
