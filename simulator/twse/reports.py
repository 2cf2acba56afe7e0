"""A report socket: R1 to R6."""

import asyncio
from typing import TYPE_CHECKING

from simulator.twse.application import Application
from simulator.twse.dialects import EXTENDED_REPORTS
from simulator.twse.messages import Fault, LinkFault, Message, text_of
from simulator.twse.trades import as_resent

if TYPE_CHECKING:
    from simulator.twse.link import Link

R2, R3, R4, R6 = b"0001", b"1000", b"0004", b"2000"
ORIGINAL_RECORDS, EXTENDED_RECORDS = 4, 48
# A long replay gives way to the other sockets after this many R3s.
BURST = 200


class Reports(Application):
    names = {b"0000": "R1", b"0005": "R5"}

    def __init__(self, link: "Link", ap_code: str) -> None:
        super().__init__(link, ap_code)
        # O-107 keeps 48 records for AP-CODE A, but today's O-001 allows them in every R3.
        extended = ap_code == EXTENDED_REPORTS or self.market.follows_twse_manuals
        self._per_message = EXTENDED_RECORDS if extended else ORIGINAL_RECORDS
        self._digits = self.broker.sequence_digits
        self._next_seq = 0  # Until R1.
        self._probing = self._ended = self._resuming = False
        self.await_reply()

    def receive(self, message: Message) -> None:
        message.require(4 + self._digits if message.name == "R1" else 0)
        if message.name == "R1" and not self._next_seq:
            self._start(message.body)
        elif message.name == "R5" and self._probing:
            self._probing = False
            self.link.stop_timer()
        else:
            raise LinkFault(Fault.OUT_OF_STEP)

    def wake(self) -> None:
        if not self._next_seq or self._resuming:
            return
        for _ in range(BURST):
            if not self.link.connection.writable:
                return
            if self._next_seq > len(self.broker.reports):
                self._when_caught_up()
                return
            self._send_records()
        self._resuming = True
        asyncio.get_running_loop().call_soon(self._resume)

    def _resume(self) -> None:
        self._resuming = False
        self.link.wake()

    def _start(self, body: bytes) -> None:
        if text_of(body[:4]) != self.broker.code or not body[4:].isdigit():
            raise LinkFault(Fault.FORMAT)
        self._next_seq = int(body[4:]) or self.line.report_position + 1
        self.link.stop_timer()
        # R2 gives the number that comes first, so it does not echo a START-SEQ of 0.
        first = self._next_seq if self.market.follows_twse_manuals else int(body[4:])
        self.send(R2, b"%b%0*d" % (body[:4], self._digits, first))
        self.link.wake()

    def _send_records(self) -> None:
        reports, withheld = self.broker.reports, self.broker.withheld
        last = min(self._next_seq + self._per_message - 1, len(reports))
        records = []
        for seq in range(self._next_seq, last + 1):
            if seq in self.broker.always_withheld:
                continue
            if seq in withheld:
                withheld.remove(seq)
            elif seq <= self.line.report_position:
                records.append(as_resent(reports[seq - 1]))
            else:
                records.append(reports[seq - 1])
        self._next_seq, self._ended = last + 1, False
        self.line.report_position = max(self.line.report_position, last)
        if records:
            self.send(R3, b"%04d%02d%b" % (sum(map(len, records)), len(records), b"".join(records)))

    def _when_caught_up(self) -> None:
        if self.broker.reports_ended and not self._ended:
            self._ended = True
            self.send(R6, b"%0*d" % (self._digits, len(self.broker.reports)))
        elif self.keep_alive_due and not self._probing:
            self._probing = True
            self.await_reply()
            self.send(R4)
