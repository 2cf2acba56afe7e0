"""This worker's end of break-glass: a local socket, and the records that wait for the database."""

import asyncio
import hashlib
import logging
import socket
from collections.abc import Mapping
from contextlib import closing, suppress

from console.errors import NotFound
from console.runtime.database import RETRY_SECONDS, Database, Unavailable
from console.runtime.host import Host
from console.runtime.signals import Bell
from protocols.link import KillSwitchAnswered
from protocols.text import Text
from sessions_app.break_glass import appealing, records, storing
from sessions_app.break_glass.records import MAX_CALL_BYTES, Account, Appeal, Record
from sessions_app.kill_switch.switches import KILL_SWITCHES
from sessions_app.models import Line
from sessions_app.orders.queue import REQUESTS, SUBSCRIPTIONS
from sessions_app.worker.glass_mission import Mission
from sessions_app.worker.runner import LineRunner

READ_SECONDS = 5
# A disk that hangs may be the very reason that the database is away.
SYNC_SECONDS = 2
IDLE_SECONDS = 60

logger = logging.getLogger(__name__)


class Glass:
    def __init__(self, host: Host, runners: Mapping[int, LineRunner]) -> None:
        # Every line, as last read from the database.
        self.lines: list[Line] = []
        self._host, self._runners = host, runners
        self._name = f"{hashlib.sha256(host.name.encode()).hexdigest()[:12]}.sock"
        self._bell = Bell()
        self._unstored: dict[str, Record] = {}
        self._missions: dict[Mission, asyncio.Task[None]] = {}
        # Until the folder has been looked at, an earlier run may have left something there.
        self._is_unread = True

    @property
    def blocks_orders(self) -> bool:
        """On every line, since sockets share queues. With the database up, it lasts milliseconds."""
        return self._is_unread or bool(self._unstored)

    @property
    def holds_numbers(self) -> bool:
        """Whether the database may be behind on some line's kill-switch number."""
        return self.blocks_orders or bool(self._missions)

    def take_answer(self, line_id: int, answer: KillSwitchAnswered) -> bool:
        return any(mission.take_answer(line_id, answer) for mission in self._missions)

    async def run(self) -> None:
        server, database = await self._listen(), Database("break-glass")
        try:
            while True:
                try:
                    await self._store(database)
                except Unavailable:
                    await asyncio.sleep(RETRY_SECONDS)
                else:
                    await self._bell.wait(IDLE_SECONDS)
        finally:
            if server:
                server.close()
            database.close()

    async def _listen(self) -> asyncio.Server | None:
        listener, path = socket.socket(socket.AF_UNIX), records.folder() / self._name
        try:
            path.parent.mkdir(mode=0o700, exist_ok=True)
            path.parent.chmod(0o700)
            path.unlink(missing_ok=True)
            with records.socket_address(self._name) as address:
                listener.bind(address)
            path.chmod(0o600)
        except OSError as error:
            listener.close()
            logger.error("Break-glass cannot reach this worker: %s", error)
            return None
        return await asyncio.start_unix_server(self._serve, sock=listener, limit=MAX_CALL_BYTES)

    async def _store(self, database: Database) -> None:
        known = dict(self._unstored)
        if bool(known) or await asyncio.to_thread(records.has_any):
            await database.run(storing.store_all, known.values())
        self._unstored = {name: each for name, each in self._unstored.items() if known.get(name) is not each}
        self._is_unread = False
        for topic in (KILL_SWITCHES, REQUESTS, SUBSCRIPTIONS):
            self._host.bells[topic].ring()

    async def _keep(self, record: Record) -> Text | None:
        """Returns why it is in memory alone, if so. That is no reason to leave the exchange untold."""
        self._unstored[record.name] = record
        try:
            await asyncio.wait_for(asyncio.to_thread(record.sync), SYNC_SECONDS)
        except OSError as error:
            return appealing.unsynced(error)
        finally:
            self._bell.ring()
        return None

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with closing(writer), suppress(OSError, ValueError):
            appeal = Appeal.model_validate_json(await asyncio.wait_for(reader.readline(), READ_SECONDS))
            writer.write((await self._answer(appeal)).model_dump_json().encode() + b"\n")
            await writer.drain()

    async def _answer(self, appeal: Appeal) -> Account:
        # The command has synced this one. Each sending's record repeats it.
        record = Record(demand=appeal.demand)
        self._unstored[record.name] = record
        self._bell.ring()
        try:
            lines = appeal.demand.lines_among(self.lines) if self.lines else []
        except NotFound as error:
            return Account(problems=[error.text.to_json()])
        mission = Mission(appeal.demand, lines, self._runners, self._keep)
        # It goes on if the command stops waiting.
        task = self._missions[mission] = asyncio.create_task(mission.run())
        task.add_done_callback(lambda _: self._missions.pop(mission))
        await asyncio.wait([task], timeout=appeal.wait)
        return mission.account()
