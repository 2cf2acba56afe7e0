"""Every order's events under one cursor: a page at a time by HTTP, or as they happen on a WebSocket."""

import asyncio
import time
from collections.abc import Collection, Iterable
from typing import Any

import pydantic
from django.core.serializers.json import DjangoJSONEncoder
from django.http import HttpRequest
from ninja import Field, Query, Router, Schema

from console.access import Actor, actor_of
from console.api import MAX_PAGE, Page, link_to
from console.errors import Invalid
from console.live.listener import Listener
from console.live.stream import TokenStream
from console.runtime import signals
from protocols.text import Text
from sessions_app.api import event_reading
from sessions_app.api.access import may_view
from sessions_app.api.event_reading import OrderEventOut
from sessions_app.orders import events, queue

BATCH = 500
# With no signal, a stream still looks this often: its token may be revoked, or a signal lost.
IDLE_SECONDS = 1.0
CHECKPOINT_SECONDS = 1.0
# Busy streams let events gather for this long, times their number, up to `pause_seconds`.
GATHER_SECONDS = 0.005
# A writer that holds readers back sends no signal if it rolls back. So they look again, ever less often.
FIRST_RETRY_SECONDS, LAST_RETRY_SECONDS = 0.002, 0.05

_ENCODER = DjangoJSONEncoder()

router = Router(tags=["orders"], auth=may_view)
# A new order's commit already wakes the workers, so its `queued` event needs no signal of its own.
listener = Listener({events.notifier.channel: "", signals.CHANNEL: queue.REQUESTS})


class Start(Schema):
    after: int | None = Field(None, ge=0, lt=2**63, description="A cursor. Without it, the oldest kept.")


class EventQuery(Start):
    limit: int = Field(1000, ge=1, le=MAX_PAGE)


class OrderEventPage(Page[OrderEventOut]):
    # The `after` for the next call. It also passes the events that the token may not see.
    cursor: int
    newest: int


@router.get("/order-events", response=OrderEventPage)
def list_order_events(request: HttpRequest, query: Query[EventQuery]) -> dict[str, Any]:
    """Every change of every order, oldest first. The same address is a WebSocket."""
    refuse_unknown(request.GET, EventQuery.model_fields)
    actor = actor_of(request)
    batch = event_reading.read(query.after, actor.lines, query.limit, actor.accounts)
    following = link_to(request, after=batch.cursor) if batch.has_more else None
    return {"items": batch.items, "next": following, "cursor": batch.cursor, "newest": batch.newest}


class OrderEventStream(TokenStream):
    keeps_to_lines = True
    explains_refusals = True

    def begin(self, actor: Actor, query: dict[str, str], **route: str) -> None:
        refuse_unknown(query, Start.model_fields)
        try:
            self._cursor = self._told = Start.model_validate(query).after
        except pydantic.ValidationError:
            raise Invalid(Text("after must be a cursor: a whole number, 0 or more.")) from None
        self._lines, self._accounts = actor.lines, actor.accounts
        self._is_limited = bool(actor.lines or actor.accounts)
        self._checkpoint_at, self._retry_seconds = 0.0, FIRST_RETRY_SECONDS

    def next_messages(self) -> list[str]:
        self._batch = batch = event_reading.read(self._cursor, self._lines, BATCH, self._accounts)
        self._cursor, messages = batch.cursor, batch.items
        if messages:
            self._told = messages[-1]["cursor"]
        elif (
            self._is_limited and self._cursor != (self._told or 0) and time.monotonic() >= self._checkpoint_at
        ):
            self._told, self._checkpoint_at = self._cursor, time.monotonic() + CHECKPOINT_SECONDS
            messages = [{"cursor": self._cursor, "type": "checkpoint"}]
        return [_ENCODER.encode(message) for message in messages]

    async def follow(self) -> None:
        with listener.subscribe() as self._wakeup:
            await super().follow()

    async def pause(self) -> None:
        if self._batch.has_more:
            await super().pause()
            return
        patience = self._retry_seconds if self._batch.is_held_back else IDLE_SECONDS
        self._retry_seconds = (
            min(2 * patience, LAST_RETRY_SECONDS) if self._batch.is_held_back else FIRST_RETRY_SECONDS
        )
        await asyncio.sleep(min(GATHER_SECONDS * len(self._streams), self.pause_seconds))
        await self._wakeup.wait(patience)


def refuse_unknown(given: Iterable[str], known: Collection[str]) -> None:
    for name in given:
        if name not in known:
            raise Invalid(
                Text(
                    "There is no query parameter %(name)s. Use %(known)s.",
                    name=name[:50],
                    known=", ".join(known),
                )
            )
