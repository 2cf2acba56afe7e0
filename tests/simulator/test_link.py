from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

from protocols.taifex.codec import key_value
from tests.simulator.broker import LINE, scenario, seq_of, until


@scenario()
async def test_logon_and_status(venue):
    broker = await venue.connect()
    l30 = await broker.challenge()
    assert venue.status()["state"] == "logging_on"
    broker.answer(l30)
    l50 = await broker.expect("L50")
    assert (l50["HeartBtInt"], l50["max_flow_ctrl_cnt"]) == (30, 100)
    broker.send("L60")
    await broker.expect_nothing()
    status = venue.status()
    assert (status["state"], status["logons"], status["peak_per_second"]) == ("live", 1, 5)
    assert status["source_port"] == broker.writer.get_extra_info("sockname")[1]
    assert [m["type"] for m in venue.control("record")["received"]] == ["L10", "L20", "L40", "L60", "R04"]


@pytest.mark.parametrize(
    ("field", "status"),
    [("append_no", 201), ("fcm_id", 202), ("ap_code", 203), ("session_id", 205), ("system_type", 206)],
)
@scenario()
async def test_each_l40_field_is_checked(venue, field, status):
    broker = await venue.connect()
    broker.answer(await broker.challenge(), **{field: 7})
    await broker.expect("L10", status)
    assert await broker.rest() == b""
    assert venue.status()["bad_logons"] == 1


@scenario()
async def test_three_wrong_passwords_lock_the_line(venue):
    for _ in range(3):
        broker = await venue.connect()
        l30 = await broker.challenge()
        broker.answer(l30, key_value=key_value(l30["append_no"], LINE.password) + 1)
        await broker.expect("L10", 204)
    broker = await venue.connect()
    broker.send("L10")
    await broker.expect("L10", 89)
    venue.control("unlock")
    await venue.live()


@scenario(flow_limit=0)
async def test_a_hundred_disconnects_lock_the_line(venue):
    for _ in range(100):
        broker = await venue.connect()
        await broker.challenge()
        broker.writer.close()
    await until(lambda: venue.status()["locked"])
    assert venue.status()["disconnects"] == 100


@scenario()
async def test_a_second_logon_is_refused_and_the_first_lives_on(venue):
    first = await venue.live()
    second = await venue.connect()
    second.answer(await second.challenge())
    await second.expect("L10", 205)
    await first.expect_nothing()


@pytest.mark.parametrize(("change", "status"), [({"fcm_id": 9}, 202), ({"session_id": 9}, 205), ({}, 205)])
@scenario(replace(LINE, source_port=1))
async def test_strangers_and_wrong_source_ports_are_refused(venue, change, status):
    broker = await venue.connect(replace(LINE, **change))
    broker.send("L10")
    await broker.expect("L10", status)


@scenario()
async def test_a_message_out_of_order_goes_back_to_l10(venue):
    broker = await venue.connect()
    await broker.challenge()
    broker.send("L60")
    await broker.expect("L10", 93)
    await broker.log_on()
    await broker.expect_nothing()
    await broker.log_on()
    await broker.expect_nothing()


@scenario(link_timeout=0.1)
async def test_a_stalled_logon_is_woken_and_then_dropped(venue):
    broker = await venue.connect()
    broker.send("L10")
    await broker.expect("L10")
    for _ in range(3):
        await broker.expect("L10", 91)
    assert await broker.rest() == b""


@scenario()
async def test_broken_frames(venue):
    broker = await venue.live()
    frame = broker.frame("R04")
    broker.writer.write(frame[:-1] + bytes([frame[-1] ^ 1]))
    await broker.expect("L10", 93)
    await broker.log_on()
    broker.writer.write(b"\xff" + frame[1:])
    await broker.expect("L10", 92)
    assert await broker.rest() == b""


@scenario()
async def test_inbound_numbers_may_start_anywhere_but_not_jump(venue):
    broker = await venue.live()
    broker.seq = 258
    await broker.place("A0257")
    broker.order("A0258", seq=261)
    await broker.expect("L10", 207)
    await broker.log_on(request_start_seq=1)
    broker.send("R04", seq=1)
    await broker.expect("L10", 207)


@scenario(heartbeat_seconds=0.1, probe_timeout=0.3)
async def test_heartbeats(venue):
    broker = await venue.live()
    broker.send("R04", age=1)
    await broker.expect("R05", 200)
    await broker.expect("R04", 200)
    broker.send("R05")
    await broker.expect("R04")
    assert await broker.rest() == b""


@scenario(flow_limit=10)
async def test_flow_control_warns_refuses_and_locks(venue):
    broker = await venue.live()
    for number in range(40):
        broker.order(f"A{number:04}")
    replies = [await broker.receive() for _ in range(27)]
    # The logon took four of this second's messages.
    assert [reply["status_code"] for reply in replies] == [0] * 3 + [248] + [249] * 21 + [240, 240]
    assert [reply.type for reply in replies[-2:]] == ["R03", "L10"]
    assert venue.status()["flow_violations"] == 1
    broker.writer.write(broker.frame("L10") * 30 * 9)
    await broker.rest()
    assert (venue.status()["flow_violations"], venue.status()["locked"]) == (10, True)


@scenario()
async def test_replay_comes_in_chunks_and_later_reports_follow_l60(venue):
    venue.control("generate", count=30)
    broker = await venue.live(request_start_seq=3)
    assert [chunk["is_eof"] for chunk in broker.chunks] == [0, 0, 1]
    assert [seq_of(report) for report in broker.replayed] == list(range(4, 31))
    l30 = await broker.challenge()
    venue.control("generate", count=1)
    broker.answer(l30, request_start_seq=31)
    await broker.expect("L50")
    broker.send("L60")
    assert seq_of(await broker.expect("R02")) == 31


@scenario()
async def test_one_missing_report_is_replayed(venue):
    venue.control("generate", count=2)
    assert len((await venue.live(request_start_seq=1)).replayed) == 1


@scenario(literal_replay=True)
async def test_the_literal_reading_loses_one_missing_report(venue):
    venue.control("generate", count=2)
    broker = await venue.live(request_start_seq=1)
    await broker.expect_nothing()
    assert broker.replayed == []


@scenario()
async def test_a_new_trading_session_starts_afresh(venue):
    venue.control("generate", count=3)
    broker = await venue.live()
    venue.exchange.turn_over(datetime.now(UTC) + timedelta(days=1))
    await broker.rest()
    assert (venue.status()["last_seq"], venue.status()["open_orders"]) == (0, 0)
    assert (await venue.live()).replayed == []
