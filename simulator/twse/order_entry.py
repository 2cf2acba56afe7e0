"""An order socket: T010 to T070, under those names in every business."""

from typing import TYPE_CHECKING

from simulator.twse import book, order_checks, trades
from simulator.twse.application import Application
from simulator.twse.brokers import Order
from simulator.twse.dialects import AFTER_HOURS_ODD_LOT, BOOKED
from simulator.twse.lines import Line
from simulator.twse.messages import Message, Refusal, text_of, timestamp, write
from simulator.twse.order_checks import Status

if TYPE_CHECKING:
    from simulator.twse.link import Link

ACCEPTED, REFUSED = b"01", b"03"
NOTHING_TO_REPEAT = 24

_REQUESTS = {b"%02d00" % op: "T010" for op in range(1, 100)}
_USUAL = _REQUESTS | {b"0002": "T040", b"0004": "T060", b"0006": "T070"}
_AFTER_HOURS = _REQUESTS | {b"0004": "T040", b"0006": "T060"}
_PASSED_THROUGH = _USUAL | {b"0000": "T010"}


class OrderEntry(Application):
    def __init__(self, link: "Link", ap_code: str) -> None:
        super().__init__(link, ap_code)
        self.names, self._t050 = _USUAL if ap_code in BOOKED else _PASSED_THROUGH, b"0005"
        if ap_code == AFTER_HOURS_ODD_LOT:
            self.names, self._t050 = _AFTER_HOURS, b"0009"

    def receive(self, message: Message) -> None:
        match message.name:
            case "T010":
                message.require(order_checks.BODY.size if self.ap_code in BOOKED else None)
                self._on_request(message)
            case "T040":
                message.require(0)
                self.send(self._t050)
            case "T060":
                message.require(0)
                self._repeat(self.line)
            case "T070":
                message.require(6)
                self._repeat_for(text_of(message.body[:4]), text_of(message.body[4:]))

    def _on_request(self, message: Message) -> None:
        faults = self.line.faults
        if faults.lost_orders:
            faults.lost_orders -= 1
            self.line.hang_up()
            return
        reply, to_fill = self._process(message.kind[:2], message.body)
        self.line.last_replies[self.ap_code] = reply
        if faults.lost_replies:
            faults.lost_replies -= 1
            self.line.drop(faults.lost_reply_seconds)
        else:
            self.transmit(reply)
        if to_fill:
            trades.fill(self.market, self.broker, to_fill, to_fill.leaves)

    def _process(self, op: bytes, body: bytes) -> tuple[bytes, Order | None]:
        if self.ap_code not in BOOKED:
            return write(self.subsystem, op + ACCEPTED, body), None
        try:
            outcome = book.apply(self.market, self.line, self.ap_code, int(op), order_checks.read(body))
        except Refusal as refusal:
            return write(self.subsystem, op + REFUSED, status=refusal.status), None
        body += b"%b%06d%06d" % (timestamp().encode(), outcome.before, outcome.after)
        return write(self.subsystem, op + ACCEPTED, body, outcome.status), outcome.to_fill

    def _repeat(self, line: Line) -> None:
        if self.ap_code in line.last_replies:
            self.transmit(line.last_replies[self.ap_code])
        elif self.market.rules.empty_query == "T050":
            self.send(self._t050)
        else:
            self._refuse_query(NOTHING_TO_REPEAT)

    def _repeat_for(self, broker: str, socket_id: str) -> None:
        line = self.broker.lines.get(socket_id)
        if broker != self.broker.code:
            self._refuse_query(Status.BROKER)
        elif line is None or line.spec.function != self.line.spec.function:
            self._refuse_query(Status.PVC_ID)
        else:
            self._repeat(line)

    def _refuse_query(self, status: int) -> None:
        self.send(b"00" + REFUSED, status=status)
