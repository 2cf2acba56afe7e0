"""One HTTP POST under one deadline: no proxy, redirect or second try, and no connection used twice."""

import asyncio
import os
import ssl
import time
from dataclasses import dataclass
from functools import cache

from protocols.tdcc.documents import MAX_BYTES, TOO_LARGE
from protocols.text import NO_TEXT, Text, TextError


@dataclass
class Response:
    # False only when it is certain that no byte of the request was written.
    has_left: bool = False
    failure: Text = NO_TEXT
    status: int = 0
    content_type: str = ""
    # As much as came, even after a failure.
    body: bytes = b""


def post(url: str, headers: dict[str, str], document: bytes, deadline: float) -> Response:
    """Send the document once, and return the reply or the failure. `deadline` is on the monotonic clock."""
    # Only a task can be cancelled in mid-read; httpx's own timeouts start again with every byte.
    # Not asyncio.run, which would wait for a name lookup that hangs.
    loop = asyncio.new_event_loop()
    try:
        return loop.run_until_complete(_Exchange(deadline).run(url, headers, document))
    finally:
        loop.run_until_complete(loop.shutdown_asyncgens())
        loop.close()


@cache
def _trust() -> ssl.SSLContext:
    """A TLS context with the system's certificate authorities, to which a site can add its own."""
    return ssl.create_default_context()


class _Exchange:
    def __init__(self, deadline: float) -> None:
        self._deadline = deadline
        self._response = Response()
        self._received = bytearray()

    async def run(self, url: str, headers: dict[str, str], document: bytes) -> Response:
        import httpx  # here, as it is slow to load and only the job worker needs it

        response = self._response
        try:
            async with asyncio.timeout(self._deadline - time.monotonic()):
                await self._post(url, headers, document)
        except TimeoutError:
            late = Text("No whole reply came in time."), Text("No connection was made in time.")
            response.failure = late[0] if response.has_left else late[1]
        except TextError as error:
            response.failure = error.text
        except (httpx.HTTPError, httpx.InvalidURL, OSError, UnicodeError) as error:
            if response.has_left:
                response.failure = Text(
                    "The connection broke before a whole reply: %(error)s", error=_why(error)
                )
            else:
                response.failure = Text("No connection could be made: %(error)s", error=_why(error))
        response.body = bytes(self._received)
        return response

    async def _post(self, url: str, headers: dict[str, str], document: bytes) -> None:
        import httpx

        # A small compressed body can be a huge one, so none is asked for or unpacked.
        headers = {**headers, "Accept-Encoding": "identity", "User-Agent": "twlink"}
        async with (
            httpx.AsyncClient(
                verify=_trust(), trust_env=False, follow_redirects=False, timeout=None
            ) as client,
            client.stream(
                "POST", url, headers=headers, content=document, extensions={"trace": self._watch}
            ) as reply,
        ):
            self._response.has_left = True
            self._response.status = reply.status_code
            self._response.content_type = reply.headers.get("Content-Type", "")
            if int(reply.headers.get("Content-Length", 0)) > MAX_BYTES:
                raise TextError(TOO_LARGE)
            async for piece in reply.aiter_raw():
                if len(self._received) + len(piece) > MAX_BYTES:
                    raise TextError(TOO_LARGE)
                self._received += piece

    async def _watch(self, event: str, details: object) -> None:
        """Note when the request starts to leave.

        Any httpx event but connecting counts, so an unknown event leads to doubt rather than a resend.
        """
        if not self._response.has_left and not event.startswith("connection."):
            if time.monotonic() > self._deadline:
                raise TimeoutError
            self._response.has_left = True


def _why(error: BaseException) -> str:
    """The operating system's reason for an error. httpx wraps the system's reason in vaguer ones."""
    reason = str(error) or type(error).__name__
    cause: BaseException | None = error
    while cause:
        if isinstance(cause, ConnectionError) and cause.errno:
            return os.strerror(cause.errno)
        cause = cause.__cause__ or cause.__context__
    return reason[:200]
