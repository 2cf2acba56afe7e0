from concurrent.futures import ThreadPoolExecutor
from typing import Any

from asgiref.sync import ThreadSensitiveContext, sync_to_async
from django.core.handlers.asgi import ASGIHandler
from django.db import connections
from django.http import HttpRequest, HttpResponseBase

MAX_SPARE_THREADS = 16


class OneThreadHandler(ASGIHandler):
    """Runs a request's middleware and view in one go, on a thread that an earlier request has finished with.

    Django's own starts a thread for each request, and changes thread around each middleware.
    """

    def __init__(self) -> None:
        super().__init__()
        self._spare_threads: list[ThreadPoolExecutor] = []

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

    def load_middleware(self, is_async: bool = False) -> None:
        super().load_middleware(is_async=False)

    async def get_response_async(self, request: HttpRequest) -> HttpResponseBase:
        return await sync_to_async(self.get_response)(request)
