"""Leaving a silent host, on real sockets."""

import asyncio
import socket
import time

import pytest

from console.runtime.signals import Wakeup
from sessions_app.worker.connector import Connector
from sessions_app.worker.journal_buffer import JournalBuffer
from sessions_app.worker.routes import QUICK_CONNECTIONS
from tests.web.conftest import add_line


class NoNameServers:
    async def retry_forever(self, function, host):
        return []


@pytest.mark.parametrize("is_paced", [False, True])
def test_a_paced_line_leaves_a_silent_host_only_for_one_that_answers(is_paced):
    """TMP 3.8: each disconnect counts toward the lock-out, and a refused connection does not."""
    with socket.create_server(("127.0.0.1", 0)) as primary, socket.socket() as backup:
        backup.bind(("127.0.0.1", 0))
        ports = {"port": primary.getsockname()[1], "backup_port": backup.getsockname()[1]}
        line = add_line(host="127.0.0.1", backup_host="127.0.0.1", **ports)
        connector = Connector(line, JournalBuffer(line, line.status, Wakeup()), NoNameServers())

        async def play():
            assert connector.seconds_to_wait(line) == 0
            present = await connector.connect(line)
            with present.sock:
                for _ in range(QUICK_CONNECTIONS + is_paced):
                    connector.routes.connected(0, time.monotonic(), longest_wait=1000)
                long_ago = time.monotonic() - 60
                assert bool(await connector.try_leave_silent_host(line, present, long_ago)) != is_paced
                backup.listen()
                connector.routes.prefer(1)
                assert await connector.try_leave_silent_host(line, present, long_ago)
                assert connector.has_spare == is_paced
            connector.close()

        asyncio.run(play())
