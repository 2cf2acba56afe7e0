"""Sends a NOTIFY after a commit, without slowing the work that committed.

A NOTIFY inside a transaction holds a lock of the whole server's until that commit is on disk, so every order
would queue behind it. One sent afterwards is lost if its process dies, so a listener also needs a slow timer.
"""

import threading
import time
from contextlib import suppress

from django.db import transaction

from console import statements
from console.runtime.database import Database, Unavailable

# Long enough for what was committed to reach the wire first. Signals within this time are sent as one.
DELAY_SECONDS = 0.002


class Notifier:
    def __init__(self, channel: str) -> None:
        self.channel = channel
        self._wanted: threading.Event | None = None

    def start(self) -> None:
        """Send from a thread and a connection of its own. Until then, each caller sends for itself."""
        if self._wanted is None:
            self._wanted = threading.Event()
            threading.Thread(target=self._run, args=[self._wanted], name=self.channel, daemon=True).start()

    def notify(self) -> None:
        """Wake the channel's listeners once the present transaction commits."""
        transaction.on_commit(self._wanted.set if self._wanted else self._send, robust=True)

    def _run(self, wanted: threading.Event) -> None:
        database = Database(self.channel)
        while wanted.wait():
            time.sleep(DELAY_SECONDS)
            wanted.clear()
            # The second try has a new connection, in case the first was left from before an outage.
            for _ in range(2):
                with suppress(Unavailable):
                    database.start(self._send).result()
                    break

    def _send(self) -> None:
        statements.execute("SELECT pg_notify(%s, '')", [self.channel])
