import asyncio

import pytest

from tests.simulator.broker import until
from tests.simulator.twse.broker import HEARTBEAT, ORDER, framed, scenario


@pytest.mark.parametrize(
    ("data", "code"),
    [
        (b"\xfe\xff11\x00\x00\xef\xef", 21),
        (b"\xfe\xfe11\x00\x00\xef\xee", 21),
        (b"\xfe\xfe00\x00\x02abc\xef\xef", 21),
        (b"\xfe\xfe00\xff\xff", 21),
        (b"\xfe\xfe10\x00\x00\xef\xef", 25),
        (b"\xfe\xfe00\x00\x00\xef\xef", 25),
        (b"\xfe\xfe11\x00\x01a\xef\xef", 25),
    ],
)
@scenario()
async def test_a_bad_frame_ends_the_socket(venue, data, code):
    wire = await venue.connect()
    wire.writer.write(data)
    assert await wire.error() == venue.status()["last_error"] == code
    await venue.live()


@scenario()
async def test_a_frame_may_arrive_byte_by_byte(venue):
    wire = await venue.connect()
    for byte in HEARTBEAT + framed("10100009300000"):
        venue.market.lines["9999/04"].connection.data_received(bytes([byte]))
    assert await wire.restarted() == 0


@scenario()
async def test_only_the_source_in_use_is_admitted(venue):
    assert await (await venue.dial(ip="127.0.0.3")).error() == 22
    assert await (await venue.dial(ip="127.0.0.2")).error() == 22
    primary = await venue.live()
    venue.on(ORDER, "use_backup")
    assert await primary.rest() == b""
    await venue.connect(ip="127.0.0.2")
    assert await (await venue.dial()).error() == 22
    assert venue.status()["connected"]


@scenario()
async def test_a_second_connect_kills_the_first(venue):
    first = await venue.live()
    second = await venue.connect(port=await venue.market.listen("127.0.0.1", 0))
    assert await first.rest() == b""
    await second.log_on("0")
    await until(lambda: venue.status()["logons"] == 2)


@scenario(heartbeat_seconds=0.05, silence_seconds=0.3)
async def test_a_silent_broker_gets_heartbeats_and_then_23(venue):
    rest = await (await venue.connect()).rest()
    assert rest.startswith(HEARTBEAT)
    assert rest.replace(HEARTBEAT, b"") == b"\xfe\xfe23\x00\x00\xef\xef"
    assert venue.status()["longest_silence"] >= 0.3


@scenario(heartbeat_limit=3)
async def test_too_many_heartbeats_lock_the_socket(venue):
    wire = await venue.connect()
    wire.writer.write(HEARTBEAT * 3)
    await wire.invitation()
    wire.writer.write(HEARTBEAT)
    assert await wire.error() == 26
    assert await (await venue.dial()).error() == 26
    venue.on(ORDER, "unlock")
    await venue.live()
    assert venue.on(ORDER, "record")["errors"] == [26, 26]


@pytest.mark.parametrize(("code", "next_frame"), [(21, "10"), (24, "24"), (26, "26"), (29, "10")])
@scenario()
async def test_an_error_on_request(venue, code, next_frame):
    wire = await venue.live()
    venue.on(ORDER, "error", code=code)
    assert await wire.error() == code
    assert await (await venue.dial()).frame() == (next_frame, "")


@scenario()
async def test_a_dropped_socket_is_not_ready_for_a_while(venue):
    wire = await venue.live()
    venue.on(ORDER, "drop", seconds=60)
    assert await wire.rest() == b""
    assert await (await venue.dial()).error() == 29
    venue.on(ORDER, "drop")
    await venue.live()


@scenario()
async def test_silence_swallows_messages_and_delays_the_greeting(venue):
    venue.on(ORDER, "silence", seconds=60)
    wire = await venue.dial()
    wire.send("1000")
    await until(lambda: venue.on(ORDER, "record")["received"])
    venue.on(ORDER, "silence", seconds=0)
    assert await wire.frame() == ("10", "")
    await wire.log_on("0")


@scenario()
async def test_cut_spares_the_logon_and_breaks_the_next_reply(venue):
    venue.on(ORDER, "cut", after_bytes=9)
    wire = await venue.live()
    wire.send("0002")
    assert await wire.rest() == b"\xfe\xfe00\x00\x0e300"


MANY = {f"{number:02X}": "order" for number in range(220)}


@scenario(functions=MANY)
async def test_hundreds_of_sockets(venue):
    wires = await asyncio.gather(*(venue.connect(socket_id) for socket_id in MANY))
    await asyncio.gather(*(wire.log_on("0") for wire in wires))
    assert await asyncio.gather(*(wire.ask("0002") for wire in wires)) == [("0005", 0, "")] * len(MANY)
