"""The service's two ports: one turns a range into a file code, and the other sends files."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field

from django.utils import timezone

from protocols.records import Values
from protocols.text import Text
from protocols.tpex.recovery import LENGTH_BYTES, Dialect, RecoveryError, length_of

REPLY_SECONDS = 5
# The limit for a whole connection, so that a very slow server cannot block recovery for ever.
CONNECTION_SECONDS = 120
MAX_FILE_BYTES = 64 * 1024 * 1024


@dataclass(frozen=True)
class Service:
    dialect: Dialect
    system: str
    host: str
    query_port: int
    download_port: int
    username: str
    password: str = field(repr=False)

    async def messages(self, first: int, last: int) -> bytes:
        async with self._connect(self.query_port) as connection:
            connection.send("Q01", SystemID=self.system, Snumber=first, Enumber=last)
            reply, _rest = await connection.receive("Q02")
        return await self.file(reply["FileCode"])

    async def file(self, code: str) -> bytes:
        content = bytearray()
        async with self._connect(self.download_port) as connection:
            connection.send("F11", FileCode=code)
            size = (await connection.receive("F12"))[0].get("FileSize")
            is_last = False
            while not is_last:
                block, data = await connection.receive("F13")
                content += data
                is_last = block["EOF"] == "1"
                if max(len(content), size if isinstance(size, int) else 0) > MAX_FILE_BYTES:
                    raise RecoveryError(Text("The file is over %(most)s MB.", most=MAX_FILE_BYTES // 2**20))
            if isinstance(size, int) and size != len(content):
                raise RecoveryError(
                    Text("F12 promised %(said)s bytes, but %(found)s came.", said=size, found=len(content))
                )
            connection.send("F14")
        return bytes(content)

    @asynccontextmanager
    async def _connect(self, port: int) -> AsyncIterator["Connection"]:
        address = f"{self.host}:{port}"
        try:
            async with asyncio.timeout(REPLY_SECONDS):
                connection = Connection(self.dialect, *await asyncio.open_connection(self.host, port))
            try:
                async with asyncio.timeout(CONNECTION_SECONDS):
                    connection.send("L01", UserID=self.username, Password=self.password)
                    await connection.receive("L02")
                    try:
                        yield connection
                    finally:
                        with suppress(OSError, RuntimeError):  # the server may have closed first
                            connection.send("L03")
            finally:
                connection.writer.close()
        except TimeoutError:
            raise RecoveryError(Text("%(address)s did not answer in time.", address=address)) from None
        except asyncio.IncompleteReadError:
            raise RecoveryError(Text("%(address)s closed the connection early.", address=address)) from None
        except (OSError, RuntimeError) as error:
            raise RecoveryError(
                Text("The connection to %(address)s failed: %(error)s", address=address, error=str(error))
            ) from None


@dataclass(frozen=True)
class Connection:
    dialect: Dialect
    reader: asyncio.StreamReader
    writer: asyncio.StreamWriter

    def send(self, name: str, **values: object) -> None:
        self.writer.write(self.dialect.write(name, timezone.localtime().time(), **values))

    async def receive(self, name: str) -> tuple[Values, bytes]:
        async with asyncio.timeout(REPLY_SECONDS):
            length = length_of(await self.reader.readexactly(LENGTH_BYTES))
            return self.dialect.read(name, await self.reader.readexactly(length))
