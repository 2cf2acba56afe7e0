"""The broker's send socket, on which it sends uploads, requests for files and notices."""

import hashlib
from dataclasses import replace
from typing import TYPE_CHECKING

from simulator.twse import file_requests, passwords
from simulator.twse.messages import ENCODING, Fault, LinkFault, Message, Refusal, text_of
from simulator.twse.transfer import (
    END,
    HEADER_BYTES,
    KEEP_ALIVE,
    MAX_SINGLE_BYTES,
    SINGLE,
    START,
    Status,
    Transfer,
    reply_to,
)

if TYPE_CHECKING:
    from simulator.twse.link import Link

NOTICE = "S00"
# A keep-alive that is due after 60 seconds is waited for until 90.
KEEP_ALIVE_GRACE = 1.5


class Upload:
    def __init__(self, code: str, size: int) -> None:
        self.code = code
        self.size = size
        self.received = 0
        self.digest = hashlib.md5(usedforsecurity=False)
        self.kept = bytearray()

    def add(self, data: bytes) -> None:
        self.received += len(data)
        self.digest.update(data)
        if self.code == passwords.CHANGES:
            self.kept += data


class Uploads(Transfer):
    def __init__(self, link: "Link", ap_code: str) -> None:
        super().__init__(link, ap_code)
        self.names = {START: "F010", SINGLE: "F050", END: "F070"}
        self.names |= (
            {self.data_kind: "F210", KEEP_ALIVE: "F170"} if self.extended else {self.data_kind: "F030"}
        )
        self._upload: Upload | None = None
        self._route = self.broker.route_of(self.line)
        self._await_keep_alive()

    def receive(self, message: Message) -> None:
        # Whatever goes wrong ends the upload, so only a good block puts it back.
        upload, self._upload = self._upload, None
        if (message.kind == self.data_kind) != (upload is not None):
            raise LinkFault(Fault.OUT_OF_STEP)
        if not (upload and message.status == Status.ABORTED):
            message.require(0 if message.kind == KEEP_ALIVE else None)
        self.link.stop_timer()
        self._await_keep_alive()
        try:
            if upload:
                self._on_block(message, upload)
            elif message.kind == START:
                self._on_start(message)
            elif message.kind == SINGLE:
                self._on_single(message)
            elif message.kind == END:
                self._checked_body(message, 0, 0)
                self._reply(message)
                self.link.end_application()
            else:
                self.send(reply_to(KEEP_ALIVE))
        except Refusal as refusal:
            self.relink_if_bad_header(refusal)
            self._reply(message, refusal.status)

    def _await_keep_alive(self) -> None:
        """An idle extended socket must send F170 every minute (TCP/IP manual 5.2.3)."""
        rules = self.market.rules
        if rules.strict and self.extended:
            self.link.start_timer(rules.idle_seconds * KEEP_ALIVE_GRACE)

    def _checked_body(self, message: Message, shortest: int, longest: int) -> bytes:
        body = self.body_of(message)
        if not shortest <= len(body) <= longest:
            raise Refusal(Status.BODY_LENGTH)
        return body

    def _reply(self, message: Message, status: int = 0) -> None:
        echoed = {START: 11, self.data_kind: 4, SINGLE: 3, END: 0}[message.kind]
        body = message.body[HEADER_BYTES : HEADER_BYTES + echoed].ljust(echoed)
        self.send_body(reply_to(message.kind), body, status)

    def _await_block(self, upload: Upload) -> None:
        self._upload = upload
        self.await_reply()

    def _on_start(self, message: Message) -> None:
        body = self._checked_body(message, 11, 11)
        if not body[3:].isdigit():
            raise LinkFault(Fault.FORMAT)
        if not body[:1].isalpha():
            raise Refusal(Status.UNKNOWN_FILE)
        if text_of(body[:3]) == passwords.CHANGES:
            file_requests.count_transfer(self.market, self.broker, passwords.CHANGES)
        self._await_block(Upload(text_of(body[:3]), int(body[3:])))
        self._reply(message)

    def _on_block(self, message: Message, upload: Upload) -> None:
        body = self._checked_body(message, 4, 4 + self.block_bytes)
        eof = body[3:4]
        if text_of(body[:3]) != upload.code:
            raise Refusal(Status.UNKNOWN_FILE)
        if eof not in (b"0", b"1"):
            raise Refusal(Status.BAD_EOF)
        if message.status == Status.ABORTED:
            # An abort has EOF 1, and its reply repeats the 19 (O-101 4.4.2).
            status = Status.ABORTED if eof == b"1" else Status.BAD_EOF
            self._reply(message, status if self.market.rules.strict else 0)
            return
        upload.add(body[4:])
        if upload.received > upload.size or (eof == b"1" and upload.received < upload.size):
            raise Refusal(Status.WRONG_SIZE)
        self._reply(message)
        if eof == b"0":
            self._await_block(upload)
            return
        self.broker.uploads.append(
            {"code": upload.code, "size": upload.size, "md5": upload.digest.hexdigest()}
        )
        if upload.code == passwords.CHANGES:
            passwords.change(self.broker, bytes(upload.kept), self._route, self.market.follows_twse_manuals)

    def _on_single(self, message: Message) -> None:
        body = self._checked_body(message, 3, 3 + MAX_SINGLE_BYTES)
        code = text_of(body[:3])
        status, self.broker.request_refusal = self.broker.request_refusal, 0
        if status:
            self._reply(message, status)
            return
        if code == NOTICE:
            self.broker.messages.append({"code": code, "text": body[3:].decode(ENCODING, "replace")})
            self._reply(message)
            return
        if any(waiting.requested and waiting.code == code for waiting in self.broker.outbox):
            raise Refusal(Status.STILL_HANDLING)
        delivery = file_requests.answer(self.market, self.broker, code, text_of(body[3:]))
        self._reply(message)
        self.broker.deliver(replace(delivery, route=self._route))
