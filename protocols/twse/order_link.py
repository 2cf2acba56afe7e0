"""An order socket: one request at a time, since a refusal does not say what it refuses."""

from math import inf
from typing import NamedTuple

from protocols import link as events
from protocols.link import Now
from protocols.text import NO_TEXT, Text
from protocols.twse import bids, codec, status
from protocols.twse.codec import Head
from protocols.twse.link import Link, Settings, Step
from protocols.twse.markets import Business

KEEP_ALIVE_SECONDS = 50
# How long a request may wait behind a keep-alive, and how long an answer may take before it shows.
HOLD_SECONDS, SLOW_SECONDS = 2, 5
KEEP_ALIVE = 0


class Question(NamedTuple):
    # Comes back with the answer. Never 0.
    reference: int
    function: int
    type: int
    body: bytes


class OrderLink(Link):
    def __init__(self, settings: Settings, business: Business) -> None:
        subsystem = business.subsystem(settings.market)
        assert subsystem is not None
        super().__init__(settings, business.ap_code, subsystem)
        self.business = business
        self._asked: Question | None = None
        self._held: tuple[Question, float] | None = None
        self._asked_at = inf
        # False where no manual is at hand, so that any message may be the answer.
        self._knows_layouts = not business.is_pass_through or subsystem in bids.FORMATS
        self._is_session_over = False
        self._statuses = status.orders(settings.market, business)

    @property
    def is_free(self) -> bool:
        return self._step is Step.RUNNING and self._asked is None

    def ask(self, question: Question, now: Now) -> None:
        """Call only after `is_free`. One that cannot go is dropped, to be settled like any that was lost."""
        if self.is_free:
            self._asked, self._asked_at = question, now.monotonic
            self._send(Head(self._subsystem, question.function, question.type, 0), question.body, now)
            self._expect_reply(now)
        elif self._asked and self._asked.reference == KEEP_ALIVE:
            self._held = question, now.monotonic + HOLD_SECONDS

    def caution(self, now: Now) -> Text:
        is_slow = self._asked and now.monotonic - self._asked_at > SLOW_SECONDS
        return Text("The exchange has not answered this socket's last request.") if is_slow else NO_TEXT

    def _start(self, now: Now) -> None:
        if self._is_session_over:
            return self._on_idle(now)  # the answer tells whether a new session has begun
        self._expect_nothing(now, KEEP_ALIVE_SECONDS)
        self._go_live()

    def _stop(self) -> None:
        self._asked = self._held = None

    def _on_idle(self, now: Now) -> None:
        self.ask(Question(KEEP_ALIVE, 0, self.business.keep_alive, b""), now)

    def _on_message(self, name: str, head: Head, frame: bytes, now: Now) -> None:
        if (asked := self._asked) is None and not self._knows_layouts:
            return  # the journal has it
        if asked is None or not self._answers(asked, head, frame):
            return self._out_of_step(name, now)
        self._asked, held, self._held = None, self._held, None
        self._expect_nothing(now, KEEP_ALIVE_SECONDS)
        # In answer to T060 it may have been counted before. Counting it twice is the safer mistake.
        if head.type == codec.REFUSED and status.is_field_error(self._statuses, head.status):
            self._events.append(events.FieldRefused())
        if asked.reference != KEEP_ALIVE:
            self._events.append(events.Answered(asked.reference, frame))
        # The answer to T060 or T070 is an old one, and perhaps another socket's.
        is_own = asked.function or asked.reference == KEEP_ALIVE
        code = head.status if is_own and self._knows_layouts else 0
        if code == status.SOCKET_STOPPED:
            return self._close(events.Refused(status.explain(status.LINK, code), spent_logon=False))
        if held and now.monotonic < held[1]:
            self.ask(held[0], now)
        elif code == status.SESSION_OVER:  # O-101 5.3.2 and 5.4.2: leave the subsystem
            self._is_session_over = True
            self._rest(Text("The exchange says that the session is over."), now)
        elif self._is_session_over:
            self._is_session_over = False
            self._go_live()

    def _answers(self, asked: Question, head: Head, frame: bytes) -> bool:
        if not self._knows_layouts:
            return True
        message = codec.decode(frame)
        if head.type == codec.REFUSED:
            return True
        if "AFTER-QUANTITY" not in message.fields:
            return not asked.function and (head.function, head.type) == (0, self.business.keep_alive_reply)
        if not asked.function:
            return asked.reference != KEEP_ALIVE
        echoed = (head.function, message["BROKER-ID"].encode(), message["ORDER-NO"].encode())
        return echoed == (asked.function, asked.body[:4], asked.body[6:11])
