"""The broker's receive socket, on which the exchange sends files, notices and keep-alives."""

from collections.abc import Iterator
from itertools import count
from typing import TYPE_CHECKING, NamedTuple

from simulator.twse.brokers import Delivery
from simulator.twse.messages import Fault, LinkFault, Message, Refusal
from simulator.twse.transfer import END, KEEP_ALIVE, SINGLE, START, Status, Transfer, reply_to

if TYPE_CHECKING:
    from simulator.twse.link import Link

FIRST_RELINKING_STATUS = 81


class Step(NamedTuple):
    """One message to send, and what the body of its reply must start with."""

    kind: bytes
    echo: bytes = b""
    data: bytes = b""
    status: int = 0


class Downloads(Transfer):
    def __init__(self, link: "Link", ap_code: str) -> None:
        super().__init__(link, ap_code)
        names = {START: "F100", SINGLE: "F140", END: "F160"}
        names |= {self.data_kind: "F240", KEEP_ALIVE: "F200"} if self.extended else {self.data_kind: "F120"}
        self.names = {reply_to(kind): name for kind, name in names.items()}
        self.ending = False
        self._steps: Iterator[Step] = iter(())
        self._sent: Step | None = None

    def wake(self) -> None:
        if self._sent or not (step := next(self._steps, None) or self._next_job()):
            return
        self._sent = step
        if step.kind == KEEP_ALIVE:
            self.link.start_timer()
            self.send(KEEP_ALIVE)
        else:
            self.await_reply()
            self.send_body(step.kind, step.echo + step.data, step.status)

    def receive(self, message: Message) -> None:
        step, self._sent = self._sent, None
        if step is None or message.kind != reply_to(step.kind):
            raise LinkFault(Fault.OUT_OF_STEP)
        self.link.stop_timer()
        if message.status >= FIRST_RELINKING_STATUS:
            self.link.restart()
            return
        self._check_reply(message, step)
        if message.status:
            self._steps = iter(())
        if step.kind == END:
            self.link.go_offline()
        self.link.wake()

    def _check_reply(self, message: Message, step: Step) -> None:
        if step.kind == KEEP_ALIVE:
            message.require(0)
            return
        try:
            body = self.body_of(message)
        except Refusal as refusal:
            self.relink_if_bad_header(refusal)
            raise LinkFault(Fault.LENGTH if refusal.status == Status.BODY_LENGTH else Fault.FORMAT) from None
        if self.market.rules.strict and step.status == Status.ABORTED != message.status:
            raise LinkFault(Fault.STATUS)
        if not message.status and (body[:3] if step.kind == SINGLE else body) != step.echo:
            raise LinkFault(Fault.FORMAT)

    def _next_job(self) -> Step | None:
        if not self.link.connection.open:
            return None
        if self.ending:
            return Step(END)
        delivery = self.broker.take_delivery(self.line, by_route=self.market.follows_twse_manuals)
        if delivery is None:
            return Step(KEEP_ALIVE) if self.extended and self.keep_alive_due else None
        code = delivery.code.encode()
        if delivery.single:
            return Step(SINGLE, code, delivery.content)
        self._steps = self._blocks(code, delivery)
        size = len(delivery.content) if delivery.claimed_size is None else delivery.claimed_size
        return Step(START, b"%b%08d" % (code, size))

    def _blocks(self, code: bytes, delivery: Delivery) -> Iterator[Step]:
        for sent in count():
            if sent == delivery.cut_after_blocks:
                self.line.hang_up()
                return
            if sent == delivery.abort_after_blocks:
                eof = b"1" if self.market.rules.strict else b"0"
                yield Step(self.data_kind, code + eof, status=Status.ABORTED)
                return
            start, end = sent * self.block_bytes, (sent + 1) * self.block_bytes
            last = end >= len(delivery.content)
            yield Step(self.data_kind, code + (b"1" if last else b"0"), delivery.content[start:end])
            if last:
                return
