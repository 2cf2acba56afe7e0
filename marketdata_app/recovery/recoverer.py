"""Recovers one feed's gaps, a request at a time, on the loop that goes on reading its circuits."""

import asyncio
from collections.abc import Awaitable, Callable

from console.runtime.database import Database
from console.runtime.signals import Wakeup
from marketdata_app.recovery import jobs
from marketdata_app.recovery.client import Service
from marketdata_app.recovery.jobs import Job
from marketdata_app.storing.gaps import RENUMBERED
from protocols.merging import Merger
from protocols.text import NO_TEXT, Text
from protocols.tpex.broadcast import STREAM
from protocols.tpex.recovery import LoginRefused, RecoveryError, file_messages

POLL_SECONDS = 1
# The pause between requests to the venue, however many gaps are open.
REST_SECONDS = 0.5
# Messages handled before the circuits get a turn.
SLICE = 500


class Recoverer:
    def __init__(
        self, feed_id: int, merger: Merger, database: Database, stored: Callable[[], Awaitable[None]]
    ) -> None:
        self._feed_id, self._merger, self._database, self._stored = feed_id, merger, database, stored
        self._wakeup = Wakeup()

    def wake(self) -> None:
        self._wakeup.wake()

    async def run(self) -> None:
        while True:
            if job := await self._database.retry_forever(jobs.take, self._feed_id):
                await self._do(job)
                await asyncio.sleep(REST_SECONDS)
            else:
                await self._wakeup.wait(POLL_SECONDS)

    async def _do(self, job: Job) -> None:
        content, problem, is_final = b"", NO_TEXT, False
        try:
            if isinstance(job.service, Text):
                problem, is_final = job.service, True
            elif job.file_code:
                content = await job.service.file(job.file_code)
            else:
                content = await self._recover(job.service, job)
        except LoginRefused as error:
            problem, is_final = error.text, True
            await self._database.retry_forever(jobs.halt, self._feed_id, problem)
        except RecoveryError as error:
            problem = error.text
        await self._database.retry_forever(
            jobs.settle, self._feed_id, job, problem, content, is_final=is_final
        )

    async def _recover(self, service: Service, job: Job) -> bytes:
        run = self._merger.runs.get(STREAM)
        if job.serial and not (run and run.serial == job.serial):
            raise RecoveryError(RENUMBERED)
        content = await service.messages(job.first, job.last)
        found = []
        for count, (seq, frame) in enumerate(file_messages(content, service.system), 1):
            if run and run.contradicts(seq, frame):
                raise RecoveryError(Text("The file's message %(seq)s differs from the one heard.", seq=seq))
            if job.wants(seq):
                found.append((seq, frame))
            if count % SLICE == 0:
                await asyncio.sleep(0)
        if not found:
            raise RecoveryError(Text("The venue's file did not hold them all."))
        run = run or self._merger.runs.get(STREAM) or self._merger.add_run(STREAM)
        for at in range(0, len(found), SLICE):
            # The venue may have restarted its numbers during the request.
            if self._merger.runs.get(STREAM) is not run:
                raise RecoveryError(RENUMBERED)
            for seq, frame in found[at : at + SLICE]:
                run.recover(seq, frame)
            await asyncio.sleep(0)
        await self._stored()
        return content
