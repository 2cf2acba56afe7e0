"""Joins a worker's file sockets to the database."""

import asyncio
import logging
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import IO, NamedTuple

from console.network import is_loopback
from console.runtime.database import Database, Unavailable
from console.runtime.host import Host
from files_app.models import Transfer
from files_app.sockets import outcomes
from files_app.sockets.asking import TRANSFERS
from protocols import link as events
from protocols.records import ENCODING
from protocols.twse.file_link import ReceiveLink, SendLink
from sessions_app.worker.runner import LineRunner

POLL_SECONDS = 1
# By then the exchange has given up waiting for our reply.
STORING_SECONDS = 90
# A transfer held up for longer than this around its commit is not sent.
STALE_SECONDS = 10

logger = logging.getLogger(__name__)


class Incoming(NamedTuple):
    code: str
    size: int
    content: IO[bytes]


class Record(NamedTuple):
    store: Callable[[], None]
    # Called once it is stored.
    then: Callable[[], None] = lambda: None
    content: IO[bytes] | None = None


class FileTransferHandler:
    def __init__(self, host: Host, runners: Mapping[int, LineRunner]) -> None:
        self._runners, self._wakeup = runners, host.wakeups[TRANSFERS]
        self._incoming: dict[int, Incoming] = {}
        self._outgoing: dict[int, tuple[Transfer, IO[bytes]]] = {}
        self._records: asyncio.Queue[Record] = asyncio.Queue()

    def wake(self) -> None:
        self._wakeup.wake()

    def take(self, runner: LineRunner, event: events.TransferEvent) -> None:
        line, record = runner.line, self._records.put_nowait
        match event:
            case events.FileData():
                self._incoming[line.pk].content.write(event.data)
            case events.FileBegan():
                self._incoming[line.pk] = Incoming(event.code, event.size, outcomes.spool())
            case events.FileCame():
                file = self._incoming.pop(line.pk)
                record(
                    Record(partial(outcomes.file_came, line, *file), _acknowledgement(runner), file.content)
                )
            case events.FileBroke():
                file = self._incoming.pop(line.pk)
                record(
                    Record(partial(outcomes.file_broke, line, file.code, event.reason), content=file.content)
                )
            case events.MessageCame():
                record(Record(partial(outcomes.message_came, line, event), _acknowledgement(runner)))
            case events.SendingAnswered() | events.SendingBroke():
                transfer, content = self._outgoing.pop(line.pk)
                record(Record(partial(outcomes.sending_ended, transfer, event), self.wake, content))

    async def run(self) -> None:
        database = Database("transfers")
        try:
            await asyncio.gather(self._store(database), self._send(database))
        finally:
            database.close()

    async def _store(self, database: Database) -> None:
        while True:
            store, then, content = await self._records.get()
            try:
                await asyncio.wait_for(database.retry_forever(store), STORING_SECONDS)
                then()
            except Exception:  # one bad file must not take the worker's order lines down
                logger.exception("A transfer could not be stored")
            finally:
                if content:
                    content.close()

    async def _send(self, database: Database) -> None:
        while True:
            await self._wakeup.wait(POLL_SECONDS)
            try:
                with suppress(Unavailable):
                    await self._start_transfers(database)
                    await database.run(outcomes.tend)
            except Exception:
                logger.exception("Transfers could not be started")

    async def _start_transfers(self, database: Database) -> None:
        free, senders, started = {}, {}, time.monotonic()
        for pk, runner in self._runners.items():
            if (
                (connection := runner.connection)
                and isinstance(link := connection.link, SendLink)
                and link.is_free
            ):
                free[pk] = runner, connection, link
                senders[pk] = outcomes.Sender(runner.status.fence, is_loopback(connection.peer))
        for transfer, content in await database.run(outcomes.take, senders) if free else ():
            runner, connection, link = free[transfer.line_id]
            self._outgoing[transfer.line_id] = transfer, content
            if not connection.is_open or time.monotonic() - started > STALE_SECONDS:
                self.take(runner, events.SendingBroke(may_have_arrived=False))
            elif transfer.kind == Transfer.Kind.UPLOAD:
                size = content.tell()
                content.seek(0)
                connection.act(link.send_file, transfer.code, size, content.read)
            else:
                connection.act(link.send_message, transfer.code, transfer.text.encode(ENCODING))


def _acknowledgement(runner: LineRunner) -> Callable[[], None]:
    connection = runner.connection
    if not (connection and isinstance(link := connection.link, ReceiveLink)):
        return lambda: None
    return partial(connection.act, link.acknowledge, link.logons)
