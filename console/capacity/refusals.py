"""Answers given before Django's middleware runs. None of them uses the database."""

from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from typing import Any

from django.core.handlers.asgi import ASGIRequest
from django.http import HttpRequest, HttpResponse
from django.utils import translation

from console.middleware import CONTENT_SECURITY_POLICY


@contextmanager
def answering(scope: dict[str, Any]) -> Iterator[HttpRequest]:
    """Yield the request without its body or query, with the caller's language active."""
    request = ASGIRequest({**scope, "query_string": b""}, BytesIO())
    with translation.override(translation.get_language_from_request(request)):
        yield request


def headers_of(response: HttpResponse) -> list[tuple[bytes, bytes]]:
    headers = {
        **response.headers,
        "Content-Length": str(len(response.content)),
        "Content-Security-Policy": CONTENT_SECURITY_POLICY,
        "X-Content-Type-Options": "nosniff",
    }
    return [(name.encode(), value.encode()) for name, value in headers.items()]
