"""A bare broker for driving the simulator. It shares only the codec with the real one."""

import asyncio
import contextlib
import inspect
import time
from collections import deque
from collections.abc import Awaitable, Callable
from typing import Any

from protocols.taifex.codec import Message, decode, encode, header, key_value
from protocols.taifex.framing import Deframer, split
from simulator.taifex import Exchange, HostSpec, Rules, SessionSpec

PATIENCE = 5
LINE = SessionSpec("F123456", 610, 1, 20, 1234)
SECOND_LINE = SessionSpec("F123456", 610, 2, 20, 1234)
# The worked example of 2.4.1.
ACCOUNT = 1234567

_COMMON = {
    "ExecType": "0",
    "cm_id": 610,
    "ord_id": 1,
    "user_define": "U1",
    "symbol_type": 2,
    "sym": {"symbol": "TXFA7"},
    "investor_acno": ACCOUNT,
    "investor_flag": "2",
    "TimeInForce": 0,
    "order_source": "A",
    "info_source": "999",
}
ORDER = _COMMON | {"Price": 2_300_000, "qty": 5, "Side": 1, "OrdType": 2, "PositionEffect": "O"}
QUOTE = _COMMON | {"BidPx": 100, "OfferPx": 110, "BidSize": 5, "OfferSize": 6, "PositionEffect": "9"}


def pick(message: Message, *names: str) -> tuple[Any, ...]:
    return tuple(message[name] for name in names)


def seq_of(message: Message) -> int:
    return int(message["hdr"]["MsgSeqNum"])


async def until(condition: Callable[[], object]) -> None:
    async with asyncio.timeout(PATIENCE):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.005)


class Broker:
    def __init__(self, spec: SessionSpec, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self.spec, self.reader, self.writer = spec, reader, writer
        self.seq = 0
        self.chunks: list[Message] = []
        self._deframer = Deframer()
        self._frames: deque[bytes] = deque()

    def frame(self, name: str, seq: int = 0, age: float = 0, **fields: Any) -> bytes:
        hdr = header(self.spec.fcm_id, self.spec.session_id, time.time() - age, seq)
        return encode(name, {"hdr": hdr, "status_code": 0, "start_in_bound_num": 0, **fields})

    def send(self, name: str, **fields: Any) -> None:
        self.writer.write(self.frame(name, **fields))

    async def receive(self) -> Message:
        while not self._frames:
            data = await asyncio.wait_for(self.reader.read(65536), PATIENCE)
            assert data, "the exchange hung up"
            self._deframer.feed(data)
            self._frames.extend(frame for _, _, frame in self._deframer)
        return decode(self._frames.popleft())

    async def expect(self, name: str, status: int = 0) -> Message:
        message = await self.receive()
        assert (message.type, message["status_code"]) == (name, status)
        return message

    async def rest(self) -> bytes:
        """Everything up to the exchange's hanging up."""
        with contextlib.suppress(ConnectionResetError):
            return await asyncio.wait_for(self.reader.read(), PATIENCE)
        return b""

    async def expect_nothing(self) -> None:
        """Replies keep their order, so an R05 proves that nothing came before it."""
        self.send("R04")
        await self.expect("R05")

    async def challenge(self) -> Message:
        self.send("L10")
        await self.expect("L10")
        self.send("L20")
        return await self.expect("L30")

    def answer(self, l30: Message, **changes: Any) -> None:
        l40 = {
            "append_no": l30["append_no"],
            "fcm_id": self.spec.fcm_id,
            "session_id": self.spec.session_id,
            "system_type": self.spec.system_type,
            "ap_code": {"tmp": 4, "tmpdc": 7, "tmpcm": 8}[self.spec.kind],
            "key_value": key_value(l30["append_no"], self.spec.password),
            "request_start_seq": 0,
            "cancel_order_sec": 0,
        }
        self.send("L40", **l40 | changes)

    async def log_on(self, **changes: Any) -> None:
        self.answer(await self.challenge(), **changes)
        while (message := await self.receive()).type == "L41":
            self.chunks.append(message)
            self.send("L42")
        assert message.type == "L50"
        self.send("L60")

    @property
    def replayed(self) -> list[Message]:
        return [decode(frame) for l41 in self.chunks for _, _, frame in split(bytes.fromhex(l41["data"]))]

    def order(self, order_no: str, name: str = "R01", **changes: Any) -> None:
        fields = {**(QUOTE if name in ("R09", "R39") else ORDER), "fcm_id": self.spec.fcm_id, **changes}
        numbered = fields["ExecType"] != "I"
        self.seq += numbered
        self.send(name, **{"seq": self.seq if numbered else 0, "order_no": order_no, **fields})

    async def place(self, order_no: str, **changes: Any) -> Message:
        self.order(order_no, **changes)
        return await self.expect("R02")


class Venue:
    def __init__(self, specs: tuple[SessionSpec, ...], rules: Rules, hosts: tuple[HostSpec, ...]) -> None:
        self.exchange = Exchange(specs, rules, hosts)
        self.host_ports: dict[str, tuple[int, int]] = {}
        self.ports: dict[int, int] = {}
        self.brokers: list[Broker] = []

    def control(self, command: str, spec: SessionSpec = LINE, **args: Any) -> dict[str, Any]:
        return self.exchange.control(command, session=spec.key, **args)

    def status(self, spec: SessionSpec = LINE) -> dict[str, Any]:
        return dict(self.exchange.control("status")["sessions"][spec.key])

    def files(self, *folder: str, night: bool = False) -> dict[str, bytes]:
        found = self.exchange.files.of(night).under(folder)
        return {"/".join(place): file.content for place, file in found.items()}

    async def connect(self, spec: SessionSpec = LINE, port: int | None = None) -> Broker:
        if spec.host is None and spec.system_type not in self.ports:
            self.ports[spec.system_type] = await self.exchange.listen(spec.system_type)
        port = port or (self.host_ports[spec.host][0] if spec.host else self.ports[spec.system_type])
        broker = Broker(spec, *await asyncio.open_connection("127.0.0.1", port))
        self.brokers.append(broker)
        return broker

    async def live(self, spec: SessionSpec = LINE, port: int | None = None, **changes: Any) -> Broker:
        broker = await self.connect(spec, port)
        await broker.log_on(**changes)
        await until(lambda: self.status(spec)["state"] == "live")
        return broker


def scenario(
    *specs: SessionSpec, hosts: tuple[HostSpec, ...] = (), **rules: Any
) -> Callable[[Callable[..., Awaitable[None]]], Any]:
    """Runs an async test against its own exchange, and fails it if the exchange raises."""

    def decorate(test: Callable[..., Awaitable[None]]) -> Any:
        async def play(**parameters: Any) -> None:
            crashes: list[dict[str, Any]] = []
            asyncio.get_running_loop().set_exception_handler(lambda _, context: crashes.append(context))
            venue = Venue(specs or (LINE, SECOND_LINE), Rules(**rules), hosts)
            try:
                if hosts:
                    venue.host_ports = await venue.exchange.open_hosts()
                await test(venue, **parameters)
            finally:
                for broker in venue.brokers:
                    broker.writer.close()
                await venue.exchange.close()
                assert not crashes

        def run(**parameters: Any) -> None:
            asyncio.run(play(**parameters))

        # pytest reads the signature for parameters, and must not take `venue` for a fixture.
        signature = inspect.signature(test)
        run.__signature__ = signature.replace(parameters=list(signature.parameters.values())[1:])
        return run

    return decorate
