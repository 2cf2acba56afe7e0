"""Takes break-glass requests on a local socket, and moves their records to the database when it is back."""

import asyncio
import hashlib
import logging
import socket
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress

from console.errors import NotFound
from console.runtime.database import RETRY_SECONDS, Database, Unavailable
from console.runtime.host import Host
from protocols.link import KillSwitchAnswered
from sessions_app.kill_switch import switches
from sessions_app.kill_switch.break_glass import records
from sessions_app.kill_switch.break_glass.disk_store import DiskStore
from sessions_app.kill_switch.break_glass.records import MAX_REQUEST_BYTES, Record, WorkerReply, WorkerRequest
from sessions_app.kill_switch.machine import scopes
from sessions_app.kill_switch.store import KILL_SWITCHES
from sessions_app.models import Line
from sessions_app.orders.queue import REQUESTS, SUBSCRIPTIONS
from sessions_app.worker.break_glass_job import BreakGlassJob
from sessions_app.worker.runner import LineRunner

READ_SECONDS = 5
IDLE_SECONDS = 60

logger = logging.getLogger(__name__)


class BreakGlassServer:
    def __init__(self, host: Host, runners: Mapping[int, LineRunner], store: DiskStore) -> None:
        self._host, self._runners, self._store = host, runners, store
        self._lines: Sequence[Line] = []
        self._name = f"{hashlib.sha256(host.name.encode()).hexdigest()[:12]}.sock"
        self._branches: scopes.Branches = {}
        self._jobs: dict[BreakGlassJob, asyncio.Task[None]] = {}

    @property
    def is_using_numbers(self) -> bool:
        """Whether the database may be behind on some line's kill-switch number."""
        return self._store.is_ahead_of_database or bool(self._jobs)

    async def remember(self, lines: Sequence[Line]) -> None:
        """Keep every line and its firm's branches, to have them when the database is away."""
        self._lines = lines
        self._branches = await self._host.database.run(switches.branches_of, lines)

    def take_answer(self, line_id: int, answer: KillSwitchAnswered) -> bool:
        """Return whether a job was waiting for the answer."""
        return any(job.take_answer(line_id, answer) for job in self._jobs)

    async def run(self) -> None:
        server, database = await self._listen(), Database("break-glass")
        try:
            while True:
                try:
                    await self._store.move_to(database)
                except Unavailable:
                    await asyncio.sleep(RETRY_SECONDS)
                    continue
                for topic in (KILL_SWITCHES, REQUESTS, SUBSCRIPTIONS):
                    self._host.wakeups[topic].wake()
                await self._store.wait_for_change(IDLE_SECONDS)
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
        return await asyncio.start_unix_server(self._serve, sock=listener, limit=MAX_REQUEST_BYTES)

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with closing(writer), suppress(OSError, ValueError):
            message = WorkerRequest.model_validate_json(
                await asyncio.wait_for(reader.readline(), READ_SECONDS)
            )
            writer.write((await self._answer(message)).to_json().encode() + b"\n")
            await writer.drain()

    async def _answer(self, message: WorkerRequest) -> WorkerReply:
        # The command has written this record, and each command's record repeats it.
        self._store.add(Record(request=message.request))
        request, lines = message.request, scopes.order_lines(self._lines)
        if not self._lines:
            return WorkerReply()
        try:
            selection = scopes.select(request.scope, request.target, lines, self._branches)
        except NotFound as error:
            return WorkerReply(problems=[error.text.to_json()])
        plans = scopes.plan_legs(selection, lines, self._branches)
        job = BreakGlassJob(request, plans, self._runners, self._store)
        # The job goes on if the command stops waiting.
        task = self._jobs[job] = asyncio.create_task(job.run())
        task.add_done_callback(lambda _: self._jobs.pop(job))
        await asyncio.wait([task], timeout=message.wait)
        return job.reply()
