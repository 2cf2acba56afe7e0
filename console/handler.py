from concurrent.futures import ThreadPoolExecutor
from typing import IO, Any

from asgiref.sync import ThreadSensitiveContext
from django.db import connections

from console.django_internals import SyncMiddlewareHandler

MAX_SPARE_THREADS = 16
# The key of an `http.request` message that holds the whole body as an open file.
BODY_FILE = "twlink.file"


class OneThreadHandler(SyncMiddlewareHandler):
    """Runs each request on one thread, and keeps finished threads for later requests.

    Django's own handler starts a new thread for each request.
    """

    def __init__(self) -> None:
        super().__init__()
        self._spare_threads: list[ThreadPoolExecutor] = []

    async def read_body(self, receive: Any) -> IO[bytes]:
        """Use a body that is already on disk as it is. Django would copy it, on the event loop."""
        unread = [await receive()]
        file: IO[bytes] | None = unread[0].get(BODY_FILE)

        async def receive_again() -> Any:
            return unread.pop() if unread else await receive()

        return file or await super().read_body(receive_again)

    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        thread = self._spare_threads.pop() if self._spare_threads else ThreadPoolExecutor(1, "request")
        try:
            async with ThreadSensitiveContext(executor=thread):
                await super().__call__(scope, receive, send)
        except BaseException:
            # Its view may still be running, and a kill switch must never queue behind one.
            # Cancelling also dropped the call that would have given its connection back to the pool.
            thread.submit(connections.close_all)
            thread.shutdown(wait=False)
            raise
        if len(self._spare_threads) < MAX_SPARE_THREADS:
            self._spare_threads.append(thread)
        else:
            thread.shutdown(wait=False)
