"""Tells the checks of the orders that a route refused before they became submissions."""

import json
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from django.core.exceptions import RequestDataTooBig
from django.db import DatabaseError
from django.http import HttpRequest, RawPostDataException

from console.capacity.direct import Call
from console.capacity.workloads import API_ROOT
from console.errors import Refusal
from console.models import ApiToken
from console.signals import order_turned_away
from sessions_app.orders import submissions
from sessions_app.orders.submissions import Unread

_DESTINATION = "/api/v1/(?:lines|pools)/(?P<name>[^/]+)"
# Each path's purpose, which may name the path's groups.
_PURPOSES = {
    f"{_DESTINATION}/orders|/orders/new": "order.new",
    f"{_DESTINATION}/quotes": "quote.new",
    f"{_DESTINATION}/quote-requests": "quote.request",
    f"{_DESTINATION}/messages": "message.pass",
    f"{_DESTINATION}/block-trades|/block-trades/new": "block.new",
    "(?:/api/v1)?/orders/(?P<id>[0-9]{1,18})/(?P<verb>cancel|reduce|reprice|query)": "order.{verb} {id}",
    "(?:/api/v1)?/block-trades/(?P<id>[0-9]{1,18})/(?P<verb>confirm|cancel|query).*": "block.{verb} {id}",
}


def report_calls(purpose: str, refused: Iterable[tuple[Call, Exception]]) -> None:
    """For the gateway and the WebSocket."""
    calls = []
    for call, error in refused:
        if not isinstance(error, DatabaseError) and (sender := _holder_of(call.token)):
            calls.append(Unread(sender, purpose, _destination(call), call.body, error))
    submissions.report_unread(calls)


def turn_away(call: Call, error: Refusal) -> None:
    """As `report_calls`, for the event loop."""
    order_turned_away.send(
        None, secret=call.token, error=error, terms=call.body, destination=_destination(call)
    )


def _destination(call: Call) -> str:
    return call.arguments.get("line") or call.arguments.get("pool", "")


def report_request(request: HttpRequest, error: Exception, **_: Any) -> None:
    """For Django's routes and pages."""
    if request.method != "POST" or isinstance(error, DatabaseError):
        return
    for pattern, purpose in _PURPOSES.items():
        if match := re.fullmatch(pattern, request.path_info):
            if request.path_info.startswith(API_ROOT):
                sender = _holder_of(request.headers.get("Authorization", "").partition(" ")[2])
                destination, terms = match.groupdict().get("name") or "", _json_of(request)
            else:
                typed = request.POST.dict()
                terms = {key: value for key, value in typed.items() if value and key != "csrfmiddlewaretoken"}
                sender, destination = request.user.get_username(), str(terms.pop("line", ""))
            if sender:
                call = Unread(sender, purpose.format(**match.groupdict()), destination, terms, error)
                submissions.report_unread([call])


def _holder_of(token: str) -> str:
    """Name the sender, whatever its permissions. A call with no good token has none."""
    with suppress(DatabaseError):
        if found := ApiToken.find(token):
            return found.actor.name
    return ""


def _json_of(request: HttpRequest) -> dict[str, Any]:
    with suppress(ValueError, RecursionError, RequestDataTooBig, RawPostDataException):
        if isinstance(body := json.loads(request.body), dict):
            return body
    return {}
