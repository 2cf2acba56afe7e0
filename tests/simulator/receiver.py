"""The receiving end of the feeds, written from the layouts and sharing no code with the simulator."""

import asyncio
import contextlib
import socket
from functools import reduce
from operator import xor

from simulator.feeds import Feeds, FeedSpec, RecoverySpec

TPEX_FRAME_BYTES = 43
LOGIN = b"vendor          secret          "


def is_intact(frame):
    return frame[0] == 0x1B and frame[-2:] == b"\r\n" and reduce(xor, frame[1:-2]) == 0


def number(frame, first, last):
    """The BCD number between two positions, counted from 1 as the manuals do."""
    return int(frame[first - 1 : last].hex())


def mainboard_frames(data):
    while data:
        length = number(data, 2, 3)
        yield data[:length]
        data = data[length:]


def tpex_frames(data):
    return [data[start : start + TPEX_FRAME_BYTES] for start in range(0, len(data), TPEX_FRAME_BYTES)]


def read_quote(frame):
    shown = frame[22]
    pairs = [
        (number(frame, at, at + 4), number(frame, at + 5, at + 8)) for at in range(30, len(frame) - 3, 9)
    ]
    trades, bids, asks = shown >> 7, shown >> 4 & 7, shown >> 1 & 7
    assert len(pairs) == trades + bids + asks
    assert bool(shown & 1) == (bids + asks == 0)
    return {
        "symbol": frame[10:16].decode().rstrip(),
        "time": frame[16:22].hex(),
        "volume": number(frame, 26, 29),
        "trade": pairs[0] if trades else None,
        "bids": pairs[trades : trades + bids],
        "asks": pairs[trades + bids :],
    }


class Ear:
    def __init__(self):
        self.socket = socket.socket(type=socket.SOCK_DGRAM)
        self.socket.bind(("127.0.0.1", 0))
        self.socket.setblocking(False)
        self.port = self.socket.getsockname()[1]

    async def datagrams(self, count):
        receive = asyncio.get_running_loop().sock_recv
        return [await asyncio.wait_for(receive(self.socket, 2000), 30) for _ in range(count)]


class Rig:
    """One feed named "f" on two circuits, with recovery."""

    def __init__(self, **spec):
        self.ears = [Ear(), Ear()]
        spec = {"protocol": "mainboard-feed"} | spec if "market" in spec else {"system": "01"} | spec
        feed = FeedSpec(**{"name": "f", "protocol": "tpex-feed", "ports": [e.port for e in self.ears]} | spec)
        self.feeds = Feeds([feed], RecoverySpec(0, 0, "vendor", "secret"))
        self._heard = [0, 0]
        self._cleanup = contextlib.AsyncExitStack()

    async def __aenter__(self):
        for ear in self.ears:
            self._cleanup.enter_context(ear.socket)
        self._cleanup.push_async_callback(self.feeds.close)
        await self.feeds.start()
        return self

    async def __aexit__(self, *error):
        await self._cleanup.aclose()

    def do(self, command, **args):
        return self.feeds.control(command, feed="f", **args)

    def status(self):
        return self.feeds.control("status")["feeds"]["f"]

    def record(self, **args):
        return [bytes.fromhex(message["hex"]) for message in self.do("record", **args)["messages"]]

    async def heard(self, circuit):
        """The datagrams sent on that circuit since the last call."""
        place = circuit - 1
        before, self._heard[place] = self._heard[place], self.status()["circuits"][place]["datagrams"]
        return await self.ears[place].datagrams(self._heard[place] - before)

    async def dial(self, service, login=LOGIN):
        port = self.feeds.recovery.ports[service == "download"]
        call = Call(*await asyncio.open_connection("127.0.0.1", port))
        self._cleanup.callback(call.writer.close)
        if login:
            assert await call.ask("0001", login) == ("0002", "0000", b"")
        return call


class Call:
    def __init__(self, reader, writer):
        self.reader, self.writer = reader, writer

    def send(self, kind, data=b""):
        self.writer.write(b"%05d88%b        0900000000%b" % (24 + len(data), kind.encode(), data))

    async def packet(self):
        packet = await self.reader.readexactly(int(await self.reader.readexactly(5)))
        assert packet[:2] == b"88"
        return packet[2:6].decode(), packet[20:24].decode(), packet[24:]

    async def ask(self, kind, data=b""):
        self.send(kind, data)
        return await self.packet()

    async def download(self, code):
        kind, status, data = await self.ask("0111", code)
        assert (kind, status, data[:8]) == ("0112", "0000", code)
        content, last = b"", b"0"
        while last == b"0":
            kind, status, block = await self.packet()
            assert (kind, status) == ("0113", "0000")
            last, content = block[:1], content + block[1:]
        assert (last, len(content)) == (b"1", int(data[8:]))
        self.send("0114")
        return content


def on_a_rig(**spec):
    def decorate(play):
        async def run():
            async with asyncio.timeout(60), Rig(**spec) as rig:
                await play(rig)

        return lambda: asyncio.run(run())

    return decorate
