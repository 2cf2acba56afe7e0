"""Order entry by WebSocket, with many requests in flight."""

import json
import time
from collections.abc import Iterable, Mapping
from concurrent.futures import Future
from contextlib import suppress
from threading import Condition, Event, Thread, current_thread
from typing import Any, Self, Unpack

from websockets.sync.client import ClientConnection

from twlink_client.errors import NoAnswer, Refused, TwlinkError, is_temporary
from twlink_client.pipeline import Outcome, Pipeline
from twlink_client.server import BROKEN, Server, change_body, destination, pauses
from twlink_client.types import Order, OrderTerms, RepriceTerms, Request

TICK_SECONDS = 0.05
# A connection that lasted this long was sound, so the next is tried soon.
SOUND_SECONDS = 1.0


class OrderEntry:
    """Each call returns a `Future` at once, which ends as the same call of `Client` would.

    A thread of its own reconnects, repeats what was unanswered, and runs the futures' callbacks.
    """

    def __init__(self, server: Server, cancel_after: int | None) -> None:
        self._server, self._cancel_after = server, cancel_after
        # Guards the pipeline, the socket and the failure, and tells when a request ends.
        self._lock = Condition()
        self._pipeline = Pipeline()
        self._socket: ClientConnection | None = None
        self._failure: TwlinkError | None = None
        self._closing = Event()
        self._thread = Thread(target=self._run, name="twlink order entry", daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *error: object) -> None:
        self.close(wait=kind is None)

    def close(self, *, wait: bool = True) -> None:
        """Wait for every answer, and disconnect. Without `wait`, what is unanswered gets `NoAnswer`."""
        is_callback = current_thread() is self._thread
        with self._lock:
            self._lock.wait_for(lambda: is_callback or not wait or not self._pipeline)
            self._closing.set()
        if not is_callback:
            self._thread.join()

    def place(
        self, *, line: str | None = None, pool: str | None = None, **terms: Unpack[OrderTerms]
    ) -> Future[Order]:
        kind, name = destination(line, pool)
        return self._submit({"action": "order", kind: name, **terms})

    def cancel(self, order_id: int, *, client_id: str | None = None) -> Future[Request]:
        return self._change(order_id, "cancel", client_id, {})

    def reduce(self, order_id: int, by: int, *, client_id: str | None = None) -> Future[Request]:
        return self._change(order_id, "reduce", client_id, {"quantity": by})

    def reprice(
        self, order_id: int, *, client_id: str | None = None, **terms: Unpack[RepriceTerms]
    ) -> Future[Request]:
        return self._change(order_id, "reprice", client_id, terms)

    def query(self, order_id: int, *, client_id: str | None = None) -> Future[Request]:
        return self._change(order_id, "query", client_id, {})

    def _change(
        self, order_id: int, action: str, client_id: str | None, terms: Mapping[str, object]
    ) -> Future[Request]:
        return self._submit({"action": action, "order_id": order_id, **change_body(client_id, terms)})

    def _submit(self, message: dict[str, Any]) -> Future[Any]:
        with self._lock:
            if self._closing.is_set():
                raise ValueError("This order entry is closed.")
            if self._failure:
                raise self._failure.with_traceback(None)
            future = self._pipeline.add(message, time.monotonic() + self._server.patience)
            self._send_due()
        return future

    def _send_due(self) -> None:
        if self._socket:
            with suppress(*BROKEN):  # the thread finds out too, and reconnects
                for text in self._pipeline.due(time.monotonic()):
                    self._socket.send(text)

    def _run(self) -> None:
        failure: TwlinkError = NoAnswer("The order entry ended before an answer came.")
        try:
            self._stay_connected()
        except Refused as refusal:
            failure = refusal
        finally:
            with self._lock:
                self._failure, outcomes = failure, self._pipeline.fail_all(failure)
            self._finish(outcomes)

    def _stay_connected(self) -> None:
        waits = pauses()
        while not self._closing.is_set():
            began, cause = time.monotonic(), ""
            try:
                # The pipeline's window bounds the answers that can be waiting.
                with self._server.connect(
                    "/order-entry", max_queue=None, cancel_after=self._cancel_after
                ) as socket:
                    self._converse(socket)
            except BROKEN as error:
                cause = repr(error)
            except Refused as refusal:
                if not is_temporary(refusal.status):
                    raise
                cause = str(refusal)
            if time.monotonic() - began > SOUND_SECONDS:
                waits = pauses()
            self._closing.wait(next(waits))
            self._give_up(cause)

    def _converse(self, socket: ClientConnection) -> None:
        is_in_doubt = True
        try:
            self._give_up()
            with self._lock:
                self._socket = socket
                self._send_due()
            while not self._closing.is_set():
                answer = None
                with suppress(TimeoutError):
                    answer = json.loads(socket.recv(TICK_SECONDS))
                if answer and answer.get("type") == "error":
                    is_in_doubt = False  # twlink answers all that it has taken before it says this
                    raise Refused(answer["status"], answer["detail"])
                with self._lock:
                    now = time.monotonic()
                    outcomes = self._pipeline.hear(answer, now) if answer else []
                    outcomes += self._pipeline.give_up(now)
                    self._send_due()
                self._finish(outcomes)
        finally:
            with self._lock:
                self._socket = None
                self._pipeline.take_back(is_in_doubt=is_in_doubt)

    def _give_up(self, cause: str = "") -> None:
        with self._lock:
            outcomes = self._pipeline.give_up(time.monotonic(), cause)
        self._finish(outcomes)

    def _finish(self, outcomes: Iterable[Outcome]) -> None:
        """Called without the lock, since a callback may take any time."""
        for request, result in outcomes:
            if isinstance(result, TwlinkError):
                request.future.set_exception(result)
            else:
                request.future.set_result(result)
        with self._lock:
            self._lock.notify_all()
