"""An order socket: T010 to T070, under those names in every business."""

from typing import TYPE_CHECKING

from simulator.twse import accounts, auctions, book, order_checks, phases, trades
from simulator.twse.application import Application
from simulator.twse.brokers import AcceptedRequest, Order
from simulator.twse.dialects import AFTER_HOURS_ODD_LOT, BOOKED, FIXED_PRICE, LENDING, REGULAR
from simulator.twse.messages import Fault, LinkFault, Message, Refusal, text_of, timestamp, write
from simulator.twse.statuses import Status, is_field_error

if TYPE_CHECKING:
    from simulator.twse.link import Link

ACCEPTED, REFUSED = b"01", b"03"
NOTHING_TO_REPEAT = 24

_REQUESTS = {b"%02d00" % op: "T010" for op in range(1, 100)}
_COMMON = _REQUESTS | {b"0002": "T040", b"0004": "T060"}
_AFTER_HOURS = _REQUESTS | {b"0004": "T040", b"0006": "T060"}
_TOTALS = {b"%02d06" % op: "P070" for op in range(6)}


class OrderEntry(Application):
    def __init__(self, link: "Link", ap_code: str) -> None:
        super().__init__(link, ap_code)
        self.names = self._names()
        self._t050 = b"0009" if ap_code == AFTER_HOURS_ODD_LOT else b"0005"
        self._await_next_message()

    def receive(self, message: Message) -> None:
        self._await_next_message()
        match message.name:
            case "T010":
                message.require(order_checks.BODY.size if self.ap_code in BOOKED else None)
                self._on_request(message)
            case "T040":
                message.require(0)
                self._on_keep_alive()
            case "T060":
                message.require(0)
                self._repeat(self.line.last_replies)
            case "T070":
                message.require(6)
                self._repeat_for(text_of(message.body[:4]), text_of(message.body[4:]))
            case "P070":
                message.require(6)
                self._send_totals(message)

    def _names(self) -> dict[bytes, str]:
        """Only the regular session's manual has T070. The fixed-price session uses its type for P070."""
        if self.ap_code == AFTER_HOURS_ODD_LOT:
            return _AFTER_HOURS
        names = _COMMON if self.ap_code in BOOKED else _COMMON | {b"0000": "T010"}
        if self.ap_code == REGULAR or not self.market.rules.strict:
            return names | {b"0006": "T070"}
        return names | _TOTALS if self.ap_code == FIXED_PRICE else names

    def _await_next_message(self) -> None:
        """The broker must send something every minute (O-101 5.4)."""
        if self.market.rules.strict:
            self.link.start_timer(self.market.rules.idle_seconds)

    def _on_keep_alive(self) -> None:
        if self.market.phase(self.ap_code) == phases.OVER:
            self.send(b"00" + REFUSED, status=Status.TIME_IS_OVER)
        else:
            self.send(self._t050)

    def _on_request(self, message: Message) -> None:
        faults, op = self.line.faults, message.kind[:2]
        if faults.lost_orders:
            faults.lost_orders -= 1
            self.line.hang_up()
            return
        forced = faults.take_refusal()
        reply, to_fill = b"", None
        if not forced or faults.applies_refused:
            reply, to_fill = self._process(op, message.body)
            self.line.last_replies[self.ap_code] = reply
            if reply[4:6] == ACCEPTED:
                self.line.last_accepted[self.ap_code] = reply
        if forced:
            reply = self.line.last_replies[self.ap_code] = self._refusal(op, forced)
        if faults.lost_replies:
            faults.lost_replies -= 1
            self.line.drop(faults.lost_reply_seconds)
        else:
            self._answer(reply)
        if to_fill:
            trades.fill(self.market, self.broker, to_fill, to_fill.leaves)

    def _process(self, op: bytes, body: bytes) -> tuple[bytes, Order | None]:
        try:
            if self.ap_code in BOOKED:
                return self._process_order(op, body)
            return write(self.subsystem, op + ACCEPTED, self._process_auction(int(op), body)), None
        except Refusal as refusal:
            return self._refusal(op, refusal.status), None

    def _process_order(self, op: bytes, body: bytes) -> tuple[bytes, Order | None]:
        request = order_checks.read(body)
        outcome = book.apply(self.market, self.line, self.ap_code, int(op), request)
        if outcome.quantity is not None:
            body = order_checks.write(request._replace(quantity=f"{outcome.quantity:06}"))
        body += b"%b%06d%06d" % (timestamp().encode(), outcome.before, outcome.after)
        reply = write(self.subsystem, op + ACCEPTED, body, outcome.status)
        if int(op) != order_checks.QUERY:
            self.broker.accepted.append(
                AcceptedRequest(
                    socket_id=request.pvc_id,
                    business=self.ap_code,
                    branch=request.broker,
                    order_no=request.order_no,
                    op=int(op),
                    removed=max(outcome.before - outcome.after, 0),
                    old_price=outcome.old_price,
                    reply=reply.decode(),
                )
            )
        if self.ap_code == FIXED_PRICE and outcome.status == Status.QUANTITY_CUT:
            # O-019 sends this status on P030, although the smaller order stands.
            reply = write(self.subsystem, op + REFUSED, status=outcome.status)
        return reply, outcome.to_fill

    def _process_auction(self, op: int, body: bytes) -> bytes:
        """A layout that no manual gives is echoed, unless the market follows TWSE's manuals."""
        if self.ap_code in self.market.dialect.auctions and len(body) == auctions.layout(self.ap_code).size:
            return auctions.apply(self.market, self.line, self.ap_code, op, body)
        if self.market.follows_twse_manuals:
            raise LinkFault(Fault.LENGTH)
        return body

    def _refusal(self, op: bytes, status: int) -> bytes:
        """Make a T030. A field error is counted, and the one over the limit becomes 89 (O-101 5.8)."""
        rules = self.market.rules
        if rules.strict and is_field_error(self.ap_code, status, self.market.dialect.duplicate_order):
            self.line.field_errors += 1
            if self.line.field_errors > rules.field_error_limit:
                status = Status.TOO_MANY_ERRORS
        self.line.stopped |= status == Status.TOO_MANY_ERRORS
        # V030's FUNCTION-CODE is always 00 (O-004).
        return write(self.subsystem, (b"00" if self.ap_code == LENDING else op) + REFUSED, status=status)

    def _answer(self, reply: bytes) -> None:
        status = int(reply[12:14])
        # The after-hours odd lot sends these two on L010 only (O-002).
        on_link = self.ap_code == AFTER_HOURS_ODD_LOT and status >= Status.TOO_MANY_ERRORS
        if not on_link:
            self.transmit(reply)
        if on_link or self.line.stopped:
            self.link.restart(status)

    def _repeat(self, replies: dict[str, bytes]) -> None:
        if self.ap_code in replies:
            self.transmit(replies[self.ap_code])
        elif self.market.rules.empty_query == "T050":
            self.send(self._t050)
        else:
            self.send(b"00" + REFUSED, status=NOTHING_TO_REPEAT)

    def _repeat_for(self, broker: str, socket_id: str) -> None:
        line = self.market.lines.get(f"{broker}/{socket_id}")
        if not accounts.same_firm(broker, self.broker.code):
            self._answer(self._refusal(b"00", Status.BROKER))
        elif broker not in self.market.brokers:
            self._answer(self._refusal(b"00", Status.BRANCH))
        elif line is None or line.spec.function != self.line.spec.function:
            self._answer(self._refusal(b"00", Status.PVC_ID))
        else:
            self._repeat(line.replies_on_file() if self.market.rules.strict else line.last_replies)

    def _send_totals(self, message: Message) -> None:
        """P080: the count and quantity of the whole market's fixed-price orders, on each side."""
        op = message.kind[:2]
        if message.body.strip(b" "):
            self._answer(self._refusal(op, Status.STOCK))
            return
        body = message.body + timestamp()[8:12].encode()
        orders = [order for broker in self.market.brokers.values() for order in broker.book.values()]
        for side in "BS":
            leaves = [each.leaves for each in orders if (each.business, each.side) == (FIXED_PRICE, side)]
            body += b"%010d%010d" % (sum(map(bool, leaves)), sum(leaves))
        self.send(op + b"07", body)
