"""Gives each HTTP request its workload, and caps the orders in flight. It runs on the event loop."""

import asyncio
from collections import Counter
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

from django.conf import settings
from django.http import HttpRequest, HttpResponse, parse_cookie
from django.utils.translation import gettext as _

from console import views
from console.capacity import refusals, workloads
from console.capacity.workloads import SHARES, Workload
from console.postgresql import pools

# The longest that an order is held back to leave the processor to a kill switch.
YIELD_SECONDS = 0.1
Application = Callable[[Any, Any, Any], Awaitable[None]]


class Admission:
    """ASGI middleware. Orders share a few threads, and every other request gets a thread at once."""

    def __init__(self, application: Application) -> None:
        self._application = application
        self._in_flight: Counter[str] = Counter()
        self._order_threads = asyncio.Semaphore(SHARES[Workload.ORDERS].connections)
        self._switches = 0
        self._no_switch = asyncio.Event()

    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        workload = _workload_of(scope)
        previous = workloads.current.set(workload)
        try:
            if workload is Workload.ORDERS:
                await self._admit_order(scope, receive, send)
            elif workload is Workload.KILL_SWITCH:
                await self._run_switch(scope, receive, send)
            else:
                await self._application(scope, receive, send)
        finally:
            workloads.current.reset(previous)

    async def _run_switch(self, scope: Any, receive: Any, send: Any) -> None:
        self._switches += 1
        self._no_switch.clear()
        try:
            await self._application(scope, receive, send)
        finally:
            self._switches -= 1
            if not self._switches:
                self._no_switch.set()

    async def _admit_order(self, scope: Any, receive: Any, send: Any) -> None:
        sender = _sender_of(scope)
        if self._in_flight[sender] >= settings.MAX_ORDERS_PER_SENDER:
            return await _refuse(scope, send, _sender_is_full)
        if self._in_flight.total() >= settings.MAX_ORDERS_IN_FLIGHT:
            return await _refuse(scope, send, _all_are_full)
        self._in_flight[sender] += 1
        try:
            await self._run_order(scope, receive, send)
        finally:
            self._in_flight[sender] -= 1
            if not self._in_flight[sender]:
                del self._in_flight[sender]

    async def _run_order(self, scope: Any, receive: Any, send: Any) -> None:
        try:
            async with asyncio.timeout(SHARES[Workload.ORDERS].wait_seconds):
                await self._order_threads.acquire()
        except TimeoutError:
            cause = views.database_unavailable if pools.is_cut_off(Workload.ORDERS) else views.busy
            return await _refuse(scope, send, cause)
        try:
            if self._switches:
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._no_switch.wait(), YIELD_SECONDS)
            await self._application(scope, receive, send)
        finally:
            self._order_threads.release()


def _workload_of(scope: Any) -> Workload:
    method, path = scope["method"].upper(), scope["path"].removeprefix(scope.get("root_path", ""))
    length = dict(scope.get("headers", ())).get(b"content-length", b"")
    is_large = length.isdigit() and int(length) > settings.DATA_UPLOAD_MAX_MEMORY_SIZE
    if is_large and workloads.upload_permission(method, path):
        return Workload.UPLOADS
    return workloads.workload_of(method, path)


def _sender_of(scope: Any) -> str:
    """The token or the login that the request claims. Checking it would need the database."""
    headers: dict[bytes, bytes] = dict(scope.get("headers", ()))
    if scope["path"].removeprefix(scope.get("root_path", "")).startswith(workloads.API_ROOT):
        return headers.get(b"authorization", b"").decode("latin-1").rpartition(" ")[2]
    return parse_cookie(headers.get(b"cookie", b"").decode("latin-1")).get(settings.SESSION_COOKIE_NAME, "")


def _sender_is_full(request: HttpRequest) -> HttpResponse:
    detail = _("twlink is busy: you have %(most)s orders in flight. This one was not taken.")
    return views.problem(request, 429, detail % {"most": settings.MAX_ORDERS_PER_SENDER})


def _all_are_full(request: HttpRequest) -> HttpResponse:
    detail = _("twlink is busy: %(most)s orders are in flight from all senders. This one was not taken.")
    return views.problem(request, 429, detail % {"most": settings.MAX_ORDERS_IN_FLIGHT})


async def _refuse(scope: Any, send: Any, explain: Callable[[HttpRequest], HttpResponse]) -> None:
    with refusals.answering(scope) as request:
        response = explain(request)
    headers = refusals.headers_of(response)
    await send({"type": "http.response.start", "status": response.status_code, "headers": headers})
    await send({"type": "http.response.body", "body": response.content})
