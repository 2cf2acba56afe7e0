"""A bare broker that writes every byte itself, so that it shares no mistake with the simulator."""

import asyncio
import contextlib
import inspect
import socket

from simulator.ports import ReservedPort
from simulator.twse import Market, Rules, SocketSpec
from tests.simulator.broker import PATIENCE, until

SEND, RECEIVE, REPORT, ORDER, SECOND_ORDER = "01", "02", "03", "04", "05"
FUNCTIONS = {
    SEND: "file-send",
    RECEIVE: "file-receive",
    REPORT: "report",
    ORDER: "order",
    SECOND_ORDER: "order",
}
# By AP-CODE, and "L" for the link.
SUBSYSTEMS = {
    "twse": dict(zip("L193A0247C56B", (10, 20, 20, 50, 50, 30, 40, 31, 32, 33, 70, 41, 42), strict=True)),
    "tpex": dict(zip("L193A0247C", (91, 92, 92, 95, 95, 93, 94, 90, 98, 83), strict=True)),
}
HEARTBEAT = b"\xfe\xfe11\x00\x00\xef\xef"


def framed(text):
    body = text.encode("latin-1")
    return b"\xfe\xfe00" + len(body).to_bytes(2) + body + b"\xef\xef"


def order_body(order_no="A0001", **changes):
    fields = {
        "broker": "9999",
        "pvc": ORDER,
        "order_no": order_no,
        "account": "1234563",
        "flag": " ",
        "stock": "2330  ",
        "price": "010000000",
        "quantity": "000005",
        "side": "B",
        "codes": "0020",
    }
    return "".join((fields | changes).values())


class Wire:
    """One connection. A message comes back as (FUNCTION-CODE and MESSAGE-TYPE, STATUS-CODE, body)."""

    def __init__(self, market, reader, writer):
        self.subsystems, self.reader, self.writer = SUBSYSTEMS[market], reader, writer
        self.ap_code = "L"
        self.digits = 8 if market == "twse" else 6

    @classmethod
    async def dial(cls, market, port, source):
        raw = socket.socket()
        raw.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        raw.bind(source)
        raw.connect(("127.0.0.1", port))
        return cls(market, *await asyncio.open_connection(sock=raw))

    async def frame(self):
        async with asyncio.timeout(PATIENCE):
            header = await self.reader.readexactly(6)
            rest = await self.reader.readexactly(int.from_bytes(header[4:]) + 2)
        assert (header[:2], rest[-2:]) == (b"\xfe\xfe", b"\xef\xef")
        return header[2:4].decode(), rest[:-2].decode("latin-1")

    async def rest(self):
        """Everything up to the exchange's hanging up."""
        rest = b""
        with contextlib.suppress(ConnectionResetError):
            rest = await asyncio.wait_for(self.reader.read(), PATIENCE)
        self.writer.close()
        # The source port cannot dial again until this end has gone.
        with contextlib.suppress(ConnectionError):
            await self.writer.wait_closed()
        return rest

    async def error(self):
        code, _ = await self.frame()
        assert await self.rest() == b""
        return int(code)

    def send(self, kind, body="", status=0, to=None):
        self.writer.write(framed(f"{self.subsystems[to or self.ap_code]}{kind}093000{status:02}{body}"))

    async def receive(self, source=None):
        control, text = await self.frame()
        assert (control, int(text[:2])) == ("00", self.subsystems[source or self.ap_code]), text
        return text[2:6], int(text[12:14]), text[14:]

    async def ask(self, kind, body="", status=0, to=None):
        self.send(kind, body, status, to)
        return await self.receive(to)

    async def restarted(self):
        kind, status, _ = await self.receive("L")
        assert kind == "1000"
        return status

    async def invitation(self, wake=True):
        if wake:
            assert await self.ask("1000", to="L") == ("1000", 0, "")
        kind, status, append_no = await self.ask("1001", to="L")
        assert (kind, status) == ("2002", 0)
        return append_no

    async def answer(self, append_no, ap_code, password=1234, broker="9999"):
        key = f"{int(append_no) * password:04}"[-4:-2]
        return await self.ask("2003", f"{append_no}{broker}{ap_code}{key}", to="L")

    async def log_on(self, ap_code, password=1234, wake=True):
        assert await self.answer(await self.invitation(wake), ap_code, password) == ("2004", 0, "")
        self.send("2005", to="L")
        self.ap_code = ap_code

    def send_file_message(self, kind, body="", status=0):
        self.send(kind, f"99990000{len(body):04}{body}", status)

    async def file_message(self):
        kind, status, body = await self.receive()
        assert body[:12] == f"00009999{len(body) - 12:04}"
        return kind, status, body[12:]

    async def ask_file(self, kind, body="", status=0):
        self.send_file_message(kind, body, status)
        return await self.file_message()

    @property
    def blocks(self):
        return ("0112", "0113", 3976) if self.ap_code == "9" else ("0102", "0103", 994)

    async def upload(self, code, text):
        data, reply, size = self.blocks
        assert await self.ask_file("0000", f"{code}{len(text):08}") == ("0001", 0, f"{code}{len(text):08}")
        for start in range(0, len(text), size):
            head = f"{code}{start + size >= len(text):d}"
            assert await self.ask_file(data, head + text[start : start + size]) == (reply, 0, head)

    async def accept_file(self):
        kind, _, body = await self.file_message()
        assert kind == "0000"
        self.send_file_message("0001", body)
        return body[:3], int(body[3:])

    async def download(self):
        (code, size), (data, reply, block_size) = await self.accept_file(), self.blocks
        blocks, last = [], False
        while not last:
            kind, status, body = await self.file_message()
            last = body[3] == "1"
            assert (kind, status, body[:3]) == (data, 0, code)
            assert last or len(body) == 4 + block_size
            blocks.append(body[4:])
            self.send_file_message(reply, body[:4])
        content = "".join(blocks).encode("latin-1")
        assert len(content) == size
        return code, content

    async def start_reports(self, start):
        """The first number that R2 promises."""
        kind, status, body = await self.ask("0000", f"9999{start:0{self.digits}}")
        assert (kind, status, body[:4], len(body)) == ("0001", 0, "9999", 4 + self.digits)
        return int(body[4:])

    async def records(self):
        kind, status, body = await self.receive()
        length = 60 + self.digits
        records = [body[start : start + length] for start in range(6, len(body), length)]
        assert (kind, status, body[:6]) == ("1000", 0, f"{length * len(records):04}{len(records):02}")
        return records


class Venue:
    def __init__(self, market, port):
        self.market, self.port, self.wires = market, port, []

    def on(self, socket_id, command, **args):
        return self.market.control(command, socket=f"9999/{socket_id}", **args)

    def control(self, command, **args):
        return self.market.control(command, broker="9999", **args)

    def status(self, socket_id=ORDER):
        return self.market.control("status")["sockets"][f"9999/{socket_id}"]

    async def dial(self, socket_id=ORDER, ip="127.0.0.1", port=None):
        source = ip, self.market.lines[f"9999/{socket_id}"].spec.source_port
        self.wires.append(wire := await Wire.dial(self.market.name, port or self.port, source))
        return wire

    async def connect(self, socket_id=ORDER, **where):
        wire = await self.dial(socket_id, **where)
        assert await wire.frame() == ("10", "")
        return wire

    async def live(self, socket_id=ORDER, ap_code="0", password=1234):
        wire = await self.connect(socket_id)
        await wire.log_on(ap_code, password)
        await until(lambda: self.status(socket_id)["logged_on"])
        return wire

    async def reporting(self, ap_code="3", start=0):
        wire = await self.live(REPORT, ap_code)
        wire.digits = self.market.rules.sequence_digits or wire.digits
        await wire.start_reports(start)
        return wire


@contextlib.asynccontextmanager
async def opened(name="twse", functions=FUNCTIONS, **rules):
    """A market whose sockets all have a backup at 127.0.0.2. The test fails if the market raises."""
    crashes = []
    asyncio.get_running_loop().set_exception_handler(lambda _, context: crashes.append(context))
    ports = {socket_id: ReservedPort("A test", 0) for socket_id in functions}
    specs = [
        SocketSpec("9999", socket_id, function, "1234", ports[socket_id].number, backup_source_ip="127.0.0.2")
        for socket_id, function in functions.items()
    ]
    market = Market(name, specs, Rules(**rules))
    venue = Venue(market, await market.listen("127.0.0.1", 0))
    try:
        yield venue
    finally:
        for wire in venue.wires:
            wire.writer.close()
        await market.close()
        for port in ports.values():
            port.release()
    assert not crashes


def scenario(**settings):
    """Runs an async test against its own market: the one that its `name` parameter gives, or TWSE."""

    def decorate(test):
        async def play(**parameters):
            async with opened(parameters.get("name", "twse"), **settings) as venue:
                await test(venue, **parameters)

        def run(**parameters):
            asyncio.run(play(**parameters))

        # pytest must not take `venue` for a fixture.
        signature = inspect.signature(test)
        run.__signature__ = signature.replace(parameters=list(signature.parameters.values())[1:])
        return run

    return decorate
