"""Gives each HTTP request its workload, and caps the orders in flight. It runs on the event loop."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import ExitStack
from functools import partial
from typing import Any

from django.conf import settings
from django.http import HttpRequest, HttpResponse, parse_cookie
from django.utils.translation import gettext

from console import views
from console.capacity import refusals, workloads
from console.capacity.direct import DirectRoutes
from console.capacity.in_flight import IN_FLIGHT, InFlight
from console.capacity.workloads import SHARES, Workload
from console.errors import Busy, Refusal, TooMany
from console.postgresql import pools
from console.signals import order_turned_away

Application = Callable[[Any, Any, Any], Awaitable[None]]


class Admission:
    """ASGI middleware. Orders that Django serves share a few threads, and all else gets one at once."""

    def __init__(self, application: Application, in_flight: InFlight = IN_FLIGHT) -> None:
        self._application, self._in_flight = application, in_flight
        self._direct = DirectRoutes()
        self._order_threads = asyncio.Semaphore(SHARES[Workload.ORDERS].connections)

    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        workload, application = _workload_of(scope), self._application
        with ExitStack() as stack:
            stack.callback(workloads.current.reset, workloads.current.set(workload))
            if workload is Workload.KILL_SWITCH:
                stack.enter_context(self._in_flight.kill_switch())
            elif workload is Workload.ORDERS:
                application = self._run_order
                try:
                    stack.enter_context(self._in_flight.order(_sender_of(scope)))
                except TooMany as error:
                    order_turned_away.send(None, secret=_sender_of(scope), error=error)
                    return await _refuse(scope, send, partial(_explain, error))
            await self._direct.serve(scope, receive, send, otherwise=application)

    async def _run_order(self, scope: Any, receive: Any, send: Any) -> None:
        try:
            async with asyncio.timeout(SHARES[Workload.ORDERS].wait_seconds):
                await self._order_threads.acquire()
        except TimeoutError:
            order_turned_away.send(None, secret=_sender_of(scope), error=Busy(views.BUSY))
            cause = views.database_unavailable if pools.is_cut_off(Workload.ORDERS) else views.busy
            return await _refuse(scope, send, cause)
        try:
            await self._in_flight.let_switches_pass()
            await self._application(scope, receive, send)
        finally:
            self._order_threads.release()


def _workload_of(scope: Any) -> Workload:
    method, path = scope["method"].upper(), workloads.path_of(scope)
    length = dict(scope.get("headers", ())).get(b"content-length", b"")
    is_large = length.isdigit() and int(length) > settings.DATA_UPLOAD_MAX_MEMORY_SIZE
    if is_large and workloads.upload_permission(method, path):
        return Workload.UPLOADS
    return workloads.workload_of(method, path)


def _sender_of(scope: Any) -> str:
    """The token or the login that the request claims. Checking it would need the database."""
    headers: dict[bytes, bytes] = dict(scope.get("headers", ()))
    if workloads.path_of(scope).startswith(workloads.API_ROOT):
        return headers.get(b"authorization", b"").decode("latin-1").rpartition(" ")[2]
    return parse_cookie(headers.get(b"cookie", b"").decode("latin-1")).get(settings.SESSION_COOKIE_NAME, "")


def _explain(error: Refusal, request: HttpRequest) -> HttpResponse:
    return views.problem(request, error.status, error.text.render(gettext))


async def _refuse(scope: Any, send: Any, explain: Callable[[HttpRequest], HttpResponse]) -> None:
    with refusals.answering(scope) as request:
        response = explain(request)
    headers = refusals.headers_of(response)
    await send({"type": "http.response.start", "status": response.status_code, "headers": headers})
    await send({"type": "http.response.body", "body": response.content})
