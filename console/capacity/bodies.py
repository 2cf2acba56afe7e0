"""Limits request bodies inside daphne, which otherwise holds all of one in memory before Django sees it.

It uses daphne's and Twisted's private code. tests/web/test_bodies.py fails if that changes.
"""

import asyncio
import logging
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from http import HTTPStatus
from io import BytesIO
from typing import IO, Any
from urllib.parse import unquote

from daphne import http_protocol  # type: ignore[import-untyped]
from django.conf import settings
from django.db import connections
from django.http import HttpRequest, HttpResponse
from twisted.web.http import HTTPChannel

from console import views
from console.access import Permission
from console.capacity import refusals, uploads, workloads
from console.handler import BODY_FILE

# How long the rest of a refused body is discarded. Many clients read no answer until they have sent it all.
LINGER_SECONDS = 30
logger = logging.getLogger(__name__)
_checkers = ThreadPoolExecutor(2, "upload-check")


def install() -> None:
    """Make daphne use `LimitedRequest`. It has no setting for this."""
    http_protocol.WebRequest = LimitedRequest
    # Twisted formats a log line for each request, which daphne then throws away.
    http_protocol.HTTPFactory.log = lambda factory, request: None


class LimitedRequest(http_protocol.WebRequest):  # type: ignore[misc]  # daphne has no types
    """Keeps a small body in memory. A large one goes to a file, once its sender has been checked."""

    content: IO[bytes]

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._parsePOSTFormSubmission = False
        self._size = 0
        self._scope: dict[str, Any] = {}
        self._permission: Permission | None = None
        self._check: asyncio.Future[HttpResponse | None] | None = None
        self._is_on_disk = self._is_refused = self._owes_continue = False
        # Set once the whole body has arrived.
        self._request_line: tuple[bytes, ...] = ()
        self._linger: asyncio.TimerHandle | None = None

    def gotLength(self, length: int | None) -> None:
        if not isinstance(self.channel, HTTPChannel):  # HTTP/2, which twlink does not install
            return super().gotLength(length)  # type: ignore[no-any-return]
        self.content = BytesIO()
        if length is not None and length <= settings.DATA_UPLOAD_MAX_MEMORY_SIZE:
            return None
        self._scope = self._read_headers()
        path = self._scope["path"].removeprefix(self.server.root_path)
        self._permission = workloads.upload_permission(self._scope["method"], path)
        if length is not None:
            # Twisted would invite the body at once.
            self._owes_continue = (self.getHeader(b"expect") or b"").lower() == b"100-continue"
            self.requestHeaders.removeHeader(b"expect")
            self._enforce_limit(length)
        return None

    def handleContentChunk(self, data: bytes) -> None:
        self._size += len(data)
        if self._scope and not self._is_refused:
            self._enforce_limit(self._size)
        if not self._is_refused:
            self._store(data)

    def requestReceived(self, *request_line: bytes) -> None:
        self._request_line = request_line
        if self._is_refused:
            self.loseConnection()
        elif self._is_on_disk:
            self._hand_over_file()
        elif not self._check:
            super().requestReceived(*request_line)

    def connectionLost(self, reason: Any) -> None:
        if self._linger:
            self._linger.cancel()
        super().connectionLost(reason)

    def _read_headers(self) -> dict[str, Any]:
        channel, named = self.channel, self.requestHeaders.getAllRawHeaders()
        return {
            "method": channel._command.decode("latin-1").upper(),
            "path": unquote(channel._path.partition(b"?")[0].decode("latin-1")),
            "headers": [(name.lower(), value) for name, values in named for value in values],
        }

    def _enforce_limit(self, size: int) -> None:
        if size <= settings.DATA_UPLOAD_MAX_MEMORY_SIZE:
            return
        if not self._permission or size > settings.MAX_UPLOAD_MB * 2**20:
            self._refuse_with(partial(uploads.too_large, is_upload=bool(self._permission)))
        elif not self._is_on_disk:
            self.transport.pauseProducing()
            if not self._check:
                loop = asyncio.get_running_loop()
                self._check = loop.run_in_executor(_checkers, _check_sender, self._scope, self._permission)
                self._check.add_done_callback(self._on_checked)

    def _on_checked(self, check: "asyncio.Future[HttpResponse | None]") -> None:
        if self._disconnected or self._is_refused:
            return
        if error := check.exception():
            logger.error("An upload's sender could not be checked", exc_info=error)
            self._refuse_with(views.server_error)
        elif (refusal := check.result()) is not None:
            self._refuse(refusal)
        else:
            self._move_to_disk()

    def _move_to_disk(self) -> None:
        self.content.seek(0)
        received = self.content.read()
        try:
            self.content = tempfile.TemporaryFile()  # noqa: SIM115 (Django closes it)
        except OSError as error:
            return self._refuse_unstored(error)
        self._is_on_disk = True
        self._store(received)
        if self._is_refused:
            return None
        self.transport.resumeProducing()
        if self._request_line:
            self._hand_over_file()
        elif self._owes_continue:
            self.transport.write(b"HTTP/1.1 100 Continue\r\n\r\n")
        return None

    def _store(self, data: bytes) -> None:
        try:
            self.content.write(data)
            self.content.flush()
        except OSError as error:
            self._refuse_unstored(error)

    def _hand_over_file(self) -> None:
        """Start the application with an empty body, and give it the file in place of that."""
        file, self.content = self.content, BytesIO()
        file.seek(0)
        # Django reads no form without a length, and a chunked body has none.
        self.requestHeaders.setRawHeaders(b"content-length", [b"%d" % self._size])
        super().requestReceived(*self._request_line)
        if self.application_queue is None:
            file.close()
        else:
            self.application_queue.put_nowait({**self.application_queue.get_nowait(), BODY_FILE: file})

    def _refuse_unstored(self, error: OSError) -> None:
        logger.error("An upload could not be stored: %s", error)
        self._refuse_with(partial(views.failure, error=error))

    def _refuse_with(self, explain: Callable[[HttpRequest], HttpResponse]) -> None:
        with refusals.answering(self._scope) as request:
            self._refuse(explain(request))

    def _refuse(self, response: HttpResponse) -> None:
        """Answer now, discard whatever more arrives, and close the connection."""
        self._is_refused = True
        with suppress(OSError):  # closing writes again to a disk that may be full
            self.content.close()
        status, headers = HTTPStatus(response.status_code), refusals.headers_of(response)
        headers.append((b"Connection", b"close"))
        self.channel.writeHeaders(b"HTTP/1.1", b"%d" % status, status.phrase.encode(), headers)
        self.channel.write(response.content)
        self.transport.resumeProducing()
        self._linger = asyncio.get_running_loop().call_later(LINGER_SECONDS, self.transport.abortConnection)
        if self._request_line:
            self.loseConnection()
        elif hasattr(self.transport, "loseWriteConnection"):  # TLS cannot close one direction
            self.transport.loseWriteConnection()


def _check_sender(scope: dict[str, Any], permission: Permission) -> HttpResponse | None:
    workloads.current.set(workloads.Workload.API)
    try:
        return uploads.check_sender(scope, permission)
    finally:
        connections.close_all()
