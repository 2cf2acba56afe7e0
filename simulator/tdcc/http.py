"""As much of HTTP as a SOAP call needs: one POST a connection."""

import asyncio
import io
from http import HTTPStatus
from http.client import HTTPException, parse_headers
from typing import NamedTuple

MAX_BODY_BYTES = 64 * 1024
PATHS = (b"/bluestar", b"/bluestar/", b"/bluestar/MsgHandler.asmx")


class Response(NamedTuple):
    status: HTTPStatus
    body: bytes
    content_type: str = "text/plain; charset=utf-8"

    def encode(self) -> bytes:
        head = (
            f"HTTP/1.1 {self.status.value} {self.status.phrase}\r\n"
            f"Content-Type: {self.content_type}\r\n"
            f"Content-Length: {len(self.body)}\r\n"
            "Connection: close\r\n\r\n"
        )
        return head.encode() + self.body


class HttpRefusal(Exception):
    def __init__(self, status: HTTPStatus, reason: str) -> None:
        self.response = Response(status, reason.encode())


async def read_post(reader: asyncio.StreamReader) -> bytes:
    try:
        first_line, _, rest = (await reader.readuntil(b"\r\n\r\n")).partition(b"\r\n")
        method, path, _ = first_line.split(b" ")
        headers = parse_headers(io.BytesIO(rest))
        length = int(headers.get("Content-Length", 0))
    except (ValueError, HTTPException, asyncio.LimitOverrunError):
        raise HttpRefusal(HTTPStatus.BAD_REQUEST, "The request line or a header is unreadable.") from None
    if not 0 <= length <= MAX_BODY_BYTES:
        raise HttpRefusal(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, f"The limit is {MAX_BODY_BYTES} bytes.")
    # Read before refusing: closing with bytes unread resets the connection, and the answer is lost.
    body = await reader.readexactly(length)
    if path not in PATHS:
        raise HttpRefusal(HTTPStatus.NOT_FOUND, "The service is at /bluestar.")
    if method != b"POST":
        raise HttpRefusal(HTTPStatus.METHOD_NOT_ALLOWED, "Use POST.")
    if "Content-Length" not in headers:
        raise HttpRefusal(HTTPStatus.LENGTH_REQUIRED, "Content-Length is missing.")
    if headers.get_content_type() != "text/xml":
        raise HttpRefusal(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, "SOAP 1.1 is sent as text/xml.")
    return body
