"""TPEx's two TCP services: one names a file for a range of messages, and the other sends files."""

import asyncio
from collections import Counter, deque
from functools import partial
from typing import Any

from simulator.faults import Fault
from simulator.feeds import packets
from simulator.feeds.archive import Archive
from simulator.feeds.packets import KINDS, Packet, Status
from simulator.feeds.settings import CREDENTIAL_BYTES, RecoverySpec
from simulator.listeners import Listeners

IDLE_SECONDS = 300
BLOCK_BYTES = 4000
MAX_QUERIES_SHOWN = 100
DATA_BYTES = {"L01": 2 * CREDENTIAL_BYTES, "L03": 0, "Q01": 18, "F11": 8, "F14": 0}
REPLIES = {KINDS["L01"]: KINDS["L02"], KINDS["Q01"]: KINDS["Q02"], KINDS["F11"]: KINDS["F12"]}
ON_QUERY_PORT, ON_DOWNLOAD_PORT = ("L01", "L03", "Q01"), ("L01", "L03", "F11", "F14")


class Refusal(Exception):
    def __init__(self, status: Status) -> None:
        self.status = status


class Recovery:
    def __init__(self, spec: RecoverySpec, archive: Archive) -> None:
        self.spec = spec
        self.archive = archive
        self.fault = Fault("refuse", "silent", "cut", "wrong_count")
        self.connections = 0
        self.received: Counter[str] = Counter()
        self.refused: Counter[str] = Counter()
        self.queries: deque[dict[str, Any]] = deque(maxlen=MAX_QUERIES_SHOWN)
        self.ports: list[int] = []
        self._listeners = Listeners("Feed recovery")

    async def start(self) -> None:
        self.ports = [
            await self._listeners.open(self.spec.query_port, partial(self._serve, ON_QUERY_PORT)),
            await self._listeners.open(self.spec.download_port, partial(self._serve, ON_DOWNLOAD_PORT)),
        ]

    async def close(self) -> None:
        await self._listeners.close()

    async def _serve(
        self, offered: tuple[str, ...], reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        self.connections += 1
        if self.fault.fires("refuse"):
            return
        connection = Connection(self, offered)
        while not connection.over and (packet := await asyncio.wait_for(packets.read(reader), IDLE_SECONDS)):
            self.received[packet.name] += 1
            if self.fault.fires("refuse"):
                return
            if not self.fault.fires("silent"):
                writer.write(connection.answer(packet))
                await asyncio.wait_for(writer.drain(), IDLE_SECONDS)


class Connection:
    """One connection: a packet in, the bytes of its answer out."""

    def __init__(self, service: Recovery, offered: tuple[str, ...]) -> None:
        self.over = False
        self._service = service
        self._offered = offered
        self._logged_in = False

    def answer(self, packet: Packet) -> bytes:
        try:
            return self._handle(packet)
        except Refusal as refusal:
            self._service.refused[f"{refusal.status:04}"] += 1
            return packets.write(REPLIES.get(packet.kind, packet.kind), status=refusal.status)

    def _handle(self, packet: Packet) -> bytes:
        name = packet.name
        if not (packet.well_formed and name in self._offered and len(packet.data) == DATA_BYTES[name]):
            raise Refusal(Status.MALFORMED)
        if name == "L01":
            return self._log_in(packet.data)
        if name == "L03":
            self.over = True
            return b""
        if not self._logged_in:
            raise Refusal(Status.NOT_LOGGED_IN)
        if name == "Q01":
            return self._query(packet.data)
        return self._download(packet.data) if name == "F11" else b""

    def _log_in(self, data: bytes) -> bytes:
        spec = self._service.spec
        expected = spec.username.ljust(CREDENTIAL_BYTES) + spec.password.ljust(CREDENTIAL_BYTES)
        self._logged_in = data == expected.encode()
        if not self._logged_in:
            raise Refusal(Status.BAD_LOGIN)
        return packets.write(KINDS["L02"])

    def _query(self, data: bytes) -> bytes:
        if not data.isdigit():
            raise Refusal(Status.MALFORMED)
        system, first, last = data[:2].decode(), int(data[2:10]), int(data[10:])
        self._service.queries.append({"system": system, "first": first, "last": last})
        if not 0 < first <= last:
            raise Refusal(Status.MALFORMED)
        code = self._service.archive.prepare(system, first, last)
        if code is None:
            raise Refusal(Status.NO_SUCH_MESSAGES)
        return packets.write(KINDS["Q02"], code.encode())

    def _download(self, file_code: bytes) -> bytes:
        archive, fault = self._service.archive, self._service.fault
        code = file_code.decode("latin-1").rstrip(" ")
        content = archive.content(code, miscount=int(archive.is_extract(code) and fault.fires("wrong_count")))
        if content is None:
            raise Refusal(Status.NO_SUCH_FILE)
        starts = range(0, len(content), BLOCK_BYTES)
        blocks = b"".join(
            packets.write(KINDS["F13"], b"%d%b" % (start == starts[-1], content[start : start + BLOCK_BYTES]))
            for start in starts
        )
        if fault.fires("cut"):
            self.over, blocks = True, blocks[: len(blocks) // 2]
        return packets.write(KINDS["F12"], b"%b%010d" % (file_code, len(content))) + blocks
