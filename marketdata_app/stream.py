"""A WebSocket of one feed's messages. It reads what is stored, so a client that resumes misses nothing."""

import json
from datetime import timedelta

from django.core.serializers.json import DjangoJSONEncoder
from django.utils import timezone
from ninja import Field, Schema

from console.access import Actor
from console.errors import NotFound
from console.live.stream import TokenStream
from marketdata_app import controls
from marketdata_app.models import Run
from marketdata_app.reading import Message, Reader
from protocols.merging.numbering import MAX_NUMBER, MODULUS, latest_number
from protocols.merging.run import STRAGGLING_SECONDS
from protocols.text import Text

BATCH = 1000
# How long to wait before moving to a new run. A slower circuit may still add to the old one, and that must be
# stored.
SETTLING = timedelta(seconds=STRAGGLING_SECONDS + 1)


class Start(Schema):
    after: int = Field(0, ge=0, le=MAX_NUMBER)
    run: int | None = Field(None, ge=1, lt=2**31)
    format: int | None = Field(None, ge=1, le=99)
    position: int | None = Field(None, ge=0, lt=2**63)


def successor(run: Run) -> Run | None:
    """The next run of its stream, once nothing more can come in this one."""
    later = run.feed.runs.filter(stream=run.stream, serial__gt=run.serial).order_by("serial").first()
    began = later and later.blocks.order_by("last").values_list("received_at", flat=True).first()
    return None if began and timezone.now() - began < SETTLING else later


class MessageStream(TokenStream):
    def begin(self, actor: Actor, query: dict[str, str], **route: str) -> None:
        self._start = start = Start.model_validate(query)
        self._reader = Reader(feed := controls.get(name=route["name"]))
        self._after, self._position = start.after, start.position
        self._has_begun = False
        self._run: Run | None = feed.runs.filter(serial=start.run).first() if start.run else None
        if start.run and not self._run:
            raise NotFound(Text("That run of numbers is not stored."))

    def next_messages(self) -> list[str]:
        if self._position is None:
            found = self._by_number()
        elif found := self._reader.replay(self._position, BATCH):
            self._position = found[-1]["position"]
        return [json.dumps(message, cls=DjangoJSONEncoder) for message in found]

    def _by_number(self) -> list[Message]:
        if not (run := self._run or self._reader.current_run(self._start.format)):
            return []
        # Look for the next run before reading, so that this run's last messages are not skipped.
        later = successor(run)
        if not self._has_begun and 0 < self._after < MODULUS:
            # A client may resume from a `seq`, which has started again if the numbers have wrapped.
            self._after = latest_number(self._after, run.next - 1)
        self._run, self._has_begun = run, True
        if found := self._reader.follow(run, self._after, BATCH):
            self._after = found[-1]["number"]
        elif later:
            self._run, self._after = later, 0
        return found
