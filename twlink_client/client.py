"""The API by HTTP, one call at a time."""

import time
from collections.abc import Iterator, Mapping
from ssl import SSLContext
from typing import Any, Self, Unpack, cast
from urllib.parse import quote

import httpx

from twlink_client.entry import OrderEntry
from twlink_client.errors import NoAnswer, Refused, final, is_temporary
from twlink_client.events import EventStream
from twlink_client.server import (
    API,
    TIMEOUT_SECONDS,
    Server,
    change_body,
    destination,
    encode,
    pauses,
    with_query,
)
from twlink_client.types import KillSwitch, Order, OrderTerms, RepriceTerms, Request


class Client:
    """A call is repeated, unchanged, until twlink says yes or no. Threads may share one client.

    A no raises `Refused`. After `patience` seconds with neither, a call raises `NoAnswer`.
    """

    def __init__(
        self,
        url: str,
        token: str,
        *,
        patience: float = 30,
        language: str | None = None,
        ssl: SSLContext | None = None,
    ) -> None:
        if not url.startswith(("http://", "https://")):
            raise ValueError("The address must start with http:// or https://.")
        headers = {"Authorization": f"Bearer {token.strip()}"}
        headers |= {"Accept-Language": language} if language else {}
        self._server = Server(url.rstrip("/"), headers, patience, ssl)
        self._http = httpx.Client(
            headers=headers | {"Content-Type": "application/json"},
            verify=ssl or True,
            trust_env=False,
            timeout=TIMEOUT_SECONDS,
            # So that a kill switch never waits for a connection that an order holds.
            limits=httpx.Limits(max_connections=None),
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    # Orders

    def place(
        self, *, line: str | None = None, pool: str | None = None, **terms: Unpack[OrderTerms]
    ) -> Order:
        """Return the order once it is stored. Its events say what the exchange makes of it."""
        kind, name = destination(line, pool)
        return cast(Order, self.post(f"/{kind}s/{quote(name, safe='')}/orders", terms))

    def cancel(self, order_id: int, *, client_id: str | None = None) -> Request:
        return self._change(order_id, "cancel", client_id, {})

    def reduce(self, order_id: int, by: int, *, client_id: str | None = None) -> Request:
        return self._change(order_id, "reduce", client_id, {"quantity": by})

    def reprice(
        self, order_id: int, *, client_id: str | None = None, **terms: Unpack[RepriceTerms]
    ) -> Request:
        return self._change(order_id, "reprice", client_id, terms)

    def query(self, order_id: int, *, client_id: str | None = None) -> Request:
        """Have twlink ask the exchange about the order."""
        return self._change(order_id, "query", client_id, {})

    def _change(
        self, order_id: int, action: str, client_id: str | None, terms: Mapping[str, object]
    ) -> Request:
        return cast(Request, self.post(f"/orders/{order_id}/{action}", change_body(client_id, terms)))

    def cancel_all(self, *, reason: str, **filters: object) -> dict[str, Any]:
        """Start a mass cancel of the orders that match the filters of `GET /orders`."""
        return dict(self.post("/order-cancellations", {"reason": reason, **filters}))

    def order(self, order_id: int) -> Order:
        return cast(Order, self.get(f"/orders/{order_id}"))

    def orders(self, **filters: object) -> Iterator[Order]:
        """Yield the orders that match the filters of `GET /orders`, such as `state="working"`."""
        return self.items("/orders", **filters)

    def request(self, request_id: int) -> Request:
        return cast(Request, self.get(f"/requests/{request_id}"))

    # The kill switch

    def engage_kill_switch(self, scope: str, target: str | None = None, *, reason: str) -> KillSwitch:
        body = {"scope": scope, "target": target, "reason": reason}
        return cast(KillSwitch, self.post("/kill-switches", body))

    def kill_switch(self, switch_id: int) -> KillSwitch:
        return cast(KillSwitch, self.get(f"/kill-switches/{switch_id}"))

    def release_kill_switch(self, switch_id: int) -> KillSwitch:
        return cast(KillSwitch, self.post(f"/kill-switches/{switch_id}/release", {}))

    # WebSockets

    def events(self, after: int | None = None) -> EventStream:
        """Follow every order's events from a cursor, or else from the oldest that is kept."""
        return EventStream(self._server, after)

    def newest_cursor(self) -> int:
        return int(self.get("/order-events", limit=1)["newest"])

    def entry(self, *, cancel_after: int | None = None) -> OrderEntry:
        """Open a WebSocket for many requests at a time.

        With `cancel_after`, twlink cancels this token's orders if it stays away for that many seconds.
        """
        return OrderEntry(self._server, cancel_after)

    # Any other route. A path is given without /api/v1.

    def get(self, path: str, **query: object) -> Any:
        return self._call("GET", with_query(path, query))

    def items(self, path: str, **query: object) -> Iterator[Any]:
        """Yield a list's items, from all its pages."""
        page = self.get(path, **query)
        yield from page["items"]
        while page["next"]:
            page = self._call("GET", page["next"].partition(API)[2])
            yield from page["items"]

    def post(self, path: str, body: Mapping[str, object]) -> Any:
        """This too is repeated, so give it a client_id wherever the route takes one."""
        return self._call("POST", path, encode(body))

    def _call(self, method: str, path: str, body: str | None = None) -> Any:
        deadline, waits, is_in_doubt = time.monotonic() + self._server.patience, pauses(), False
        while True:
            try:
                response = self._http.request(method, f"{self._server.url}{API}{path}", content=body)
            except httpx.TransportError as error:
                cause, pause = repr(error), next(waits)
                is_in_doubt |= method == "POST" and not isinstance(error, httpx.ConnectError)
            else:
                if response.is_success:
                    return response.json()
                refusal = Refused(response.status_code, _detail(response))
                if not is_temporary(refusal.status):
                    raise final(refusal, is_in_doubt=is_in_doubt)
                asked = response.headers.get("Retry-After", "")
                cause, pause = str(refusal), int(asked) if asked.isdecimal() else next(waits)
                is_in_doubt |= method == "POST" and refusal.status != 429
            if time.monotonic() + pause > deadline:
                raise NoAnswer(f"Gave up on {method} {path}. The last try met {cause}")
            time.sleep(pause)


def _detail(response: httpx.Response) -> str:
    try:
        return str(response.json()["detail"])
    except (ValueError, KeyError, TypeError):  # a proxy's own page
        return response.reason_phrase
