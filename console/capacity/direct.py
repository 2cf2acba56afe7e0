"""Answers the API's most urgent POSTs without Django's request cycle, which costs more than they do.

Each such route is also an ordinary one, with the same answers. That serves any request that is not plain:
one with no token, a body that is no JSON object, or a host or scheme that Django would refuse.
"""

import json
import logging
import re
from collections.abc import Awaitable, Callable
from contextlib import AbstractContextManager, nullcontext
from functools import lru_cache
from io import BytesIO
from typing import Any, NamedTuple

import pydantic
from django.conf import settings
from django.core.exceptions import DisallowedHost
from django.core.handlers.asgi import ASGIRequest
from django.core.serializers.json import DjangoJSONEncoder
from django.http import HttpResponse
from django.middleware.clickjacking import XFrameOptionsMiddleware
from django.middleware.security import SecurityMiddleware
from django.utils import translation
from django.utils.module_loading import import_string
from ninja.errors import ValidationError

from console import api, registry, views
from console.capacity import workloads
from console.middleware import content_security_policy

Headers = tuple[tuple[bytes, bytes], ...]
# All that Django's middleware reads of such a request.
_TELLING_HEADERS = {b"host", b"x-forwarded-proto", b"accept-language", b"cookie"}
_ENCODER = DjangoJSONEncoder()

logger = logging.getLogger(__name__)


class Call(NamedTuple):
    token: str
    language: str
    # The named groups of the route's pattern.
    arguments: dict[str, str]
    body: dict[str, Any]

    def speaking(self) -> AbstractContextManager[Any]:
        """Translate into the caller's language during the block."""
        return (
            nullcontext() if self.language == settings.LANGUAGE_CODE else translation.override(self.language)
        )


class Answer(NamedTuple):
    status: int
    body: dict[str, Any]

    @classmethod
    def of_error(cls, error: Exception) -> "Answer":
        if isinstance(error, pydantic.ValidationError):
            error = ValidationError([dict(each) for each in error.errors()])
        if isinstance(error, api.EXPECTED_ERRORS):
            status, detail = api.describe(error)
        else:
            logger.error("A request failed", exc_info=error)
            status, detail = views.describe_failure(error)
        return cls(status, {"detail": detail})


class DirectRoutes:
    def __init__(self) -> None:
        self._routes: list[tuple[re.Pattern[str], Callable[[Call], Awaitable[Answer]]]] = [
            (re.compile(pattern), import_string(name)) for pattern, name in registry.direct_routes.items()
        ]

    async def serve(
        self, scope: Any, receive: Any, send: Any, otherwise: Callable[..., Awaitable[None]]
    ) -> None:
        found = self._find(scope)
        kind, _, token = dict(scope["headers"]).get(b"authorization", b"").decode("latin-1").partition(" ")
        if not (found and kind.lower() == "bearer" and (caller := caller_of(scope))):
            return await otherwise(scope, receive, send)
        unread = [await receive()]
        if (body := _json_object(unread[0])) is None:

            async def receive_again() -> Any:
                return unread.pop() if unread else await receive()

            return await otherwise(scope, receive_again, send)
        (route, arguments), (language, headers) = found, caller
        answer = await route(Call(token, language, arguments, body))
        content = _ENCODER.encode(answer.body).encode()
        headers += ((b"Content-Length", b"%d" % len(content)),)
        if answer.status in views.RETRY_STATUSES:
            headers += ((b"Retry-After", b"%d" % views.RETRY_SECONDS),)
        await send({"type": "http.response.start", "status": answer.status, "headers": headers})
        await send({"type": "http.response.body", "body": content})

    def _find(self, scope: Any) -> tuple[Callable[[Call], Awaitable[Answer]], dict[str, str]] | None:
        for pattern, route in self._routes if scope["method"] == "POST" else ():
            if match := pattern.fullmatch(workloads.path_of(scope)):
                return route, match.groupdict()
        return None


def caller_of(scope: Any) -> tuple[str, Headers] | None:
    """Return the caller's language and its answers' headers, or None if Django would turn it away."""
    telling = tuple((name, value) for name, value in scope["headers"] if name in _TELLING_HEADERS)
    return _ask_middleware(telling, scope.get("scheme", "http"), tuple(scope.get("server") or ()))


@lru_cache(256)
def _ask_middleware(headers: Headers, scheme: str, server: tuple[Any, ...]) -> tuple[str, Headers] | None:
    scope = {"method": "POST", "path": views.API_ROOT, "headers": headers, "scheme": scheme, "server": server}
    request = ASGIRequest(scope, BytesIO())
    language = translation.get_language_from_request(request)
    own = {"Content-Language": language, "Vary": "Accept-Language"}
    answer = HttpResponse(content_type="application/json; charset=utf-8", headers=own)
    try:
        request.get_host()
        chain: Any = SecurityMiddleware(XFrameOptionsMiddleware(lambda _: answer))
        if content_security_policy(chain)(request) is not answer:
            return None
    except DisallowedHost:
        return None
    return language, tuple((name.encode(), value.encode()) for name, value in answer.items())


def _json_object(message: dict[str, Any]) -> dict[str, Any] | None:
    try:
        body = None if message.get("more_body") else json.loads(message.get("body", b""))
    except (ValueError, RecursionError):
        return None
    return body if isinstance(body, dict) else None
