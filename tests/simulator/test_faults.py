import pytest

from protocols.framing import FrameError
from protocols.taifex.codec import decode
from protocols.taifex.framing import split
from tests.simulator.broker import LINE, scenario, seq_of, until


def recorded(venue):
    return [decode(bytes.fromhex(report)) for report in venue.control("record")["reports"]]


@scenario()
async def test_drop_refuses_for_a_while_at_no_cost(venue):
    broker = await venue.live()
    venue.control("drop", seconds=60)
    assert await broker.rest() == b""
    broker = await venue.connect()
    broker.send("L10")
    assert await broker.rest() == b""
    assert (venue.status()["bad_logons"], venue.status()["disconnects"]) == (0, 1)
    venue.control("drop")
    await venue.live()


@scenario()
async def test_cut_inside_a_frame(venue):
    broker = await venue.live()
    venue.control("cut", after_bytes=140)
    venue.control("generate", count=4)
    assert len(await broker.rest()) == 140
    assert len((await venue.live(request_start_seq=1)).replayed) == 3


@scenario()
async def test_silence_ignores_input_and_holds_reports(venue):
    broker = await venue.live()
    venue.control("silence", seconds=60)
    broker.order("A0001")
    venue.control("generate", count=1)
    await until(lambda: venue.control("record")["received"][-1]["type"] == "R01")
    venue.control("silence", seconds=0)
    assert (await broker.expect("R02"))["order_no"].startswith("z")
    await broker.place("A0001")


@scenario()
async def test_corruption_is_on_the_wire_only(venue):
    broker = await venue.live()
    venue.control("corrupt")
    venue.control("generate", count=1)
    with pytest.raises(FrameError):
        await broker.receive()
    venue.control("corrupt")
    await broker.log_on()
    with pytest.raises(FrameError):
        list(split(bytes.fromhex(broker.chunks.pop()["data"])))
    await broker.log_on()
    assert broker.replayed == recorded(venue)


@scenario()
async def test_skip_restart_and_lost_orders(venue):
    broker = await venue.live()
    venue.control("skip")
    venue.control("lose_orders", count=1)
    broker.order("lost1")
    broker.order("A0001")
    assert seq_of(await broker.place("A0002")) == 2
    venue.control("restart_link", status=99)
    await broker.expect("L10", 99)
    await broker.log_on()
    assert [report["order_no"] for report in broker.replayed] == ["A0001", "A0002"]


@scenario()
async def test_renumber(venue):
    venue.control("generate", count=10)
    before = recorded(venue)
    broker = await venue.live()
    venue.control("renumber", keep=3, resend=2)
    await broker.rest()
    after = (await venue.live()).replayed
    assert [(seq_of(report), report["rpt_seq"]) for report in after] == [(n, n) for n in range(1, 6)]
    numbering = dict.fromkeys(("hdr", "rpt_seq", "CheckSum"))
    assert [r.fields | numbering for r in after] == [r.fields | numbering for r in before[:3] + before[8:]]


@scenario()
async def test_a_flood_is_whole_and_in_order_for_a_slow_reader(venue):
    broker = await venue.live()
    venue.control("flood", count=100_001)
    frames = list(split(await broker.reader.readexactly(100_001 * 133)))
    assert [seq for _, seq, _ in frames] == list(range(1, 100_002))
    ack, fill, following = (decode(frame) for _, _, frame in frames[-3:])
    assert ack["order_no"] == fill["order_no"] != following["order_no"]
    assert (fill["CumQty"], fill["LeavesQty"], fill["rpt_seq"]) == (ack["qty"], 0, 100_000)


@pytest.mark.parametrize(
    ("command", "args", "complaint"),
    [
        ("_find", {}, "no command"),
        ("drop", {}, "needs session"),
        ("drop", {"session": "1/2/3"}, "no session"),
        ("drop", {"session": LINE.key, "minutes": 1}, "has no 'minutes'"),
        ("drop", {"session": LINE.key, "seconds": float("nan")}, "must be a number"),
        ("generate", {"session": LINE.key, "count": "3"}, "whole number"),
        ("flood", {"session": LINE.key, "count": -1}, "must be from"),
        ("fill", {"session": LINE.key, "order_no": "A0001"}, "no open order"),
        ("renumber", {"session": LINE.key, "keep": 1}, "must be from 0 to 0"),
        ("bulletin", {"session": LINE.key, "text": "😀"}, "CP950"),
        ("lose_copy", {"session": LINE.key}, "needs a tmpdc"),
    ],
)
@scenario()
async def test_bad_commands(venue, command, args, complaint):
    with pytest.raises(ValueError, match=complaint):
        venue.exchange.control(command, **args)


@scenario()
async def test_only_loopback_is_served(venue):
    with pytest.raises(ValueError, match="loopback"):
        await venue.exchange.listen(20, "not-loopback")
