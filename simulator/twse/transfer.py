"""What the two file sockets share: the transfer header, the block sizes and the status codes."""

from enum import IntEnum
from typing import TYPE_CHECKING

from simulator.twse.application import Application
from simulator.twse.dialects import EXTENDED_FILES
from simulator.twse.messages import Fault, LinkFault, Message, Refusal

if TYPE_CHECKING:
    from simulator.twse.link import Link

EXCHANGE_ID = b"0000"
HEADER_BYTES = 12
MAX_FILE_BYTES, MAX_SINGLE_BYTES = 99_999_999, 995
START, SINGLE, END, KEEP_ALIVE = b"0000", b"0204", b"0306", b"0408"
ORIGINAL_DATA, EXTENDED_DATA = b"0102", b"0112"
BLOCK_BYTES = {ORIGINAL_DATA: 994, EXTENDED_DATA: 3976}


class Status(IntEnum):
    UNKNOWN_FILE = 10
    BAD_EOF = 11
    WRONG_SIZE = 12
    NOT_READY = 14
    EMPTY = 17
    ABORTED = 19
    STILL_HANDLING = 79
    SOURCE_ID = 86
    OBJECT_ID = 87
    BODY_LENGTH = 88
    TOO_MANY_REQUESTS = 93


def reply_to(kind: bytes) -> bytes:
    return b"%04d" % (int(kind) + 1)


class Transfer(Application):
    def __init__(self, link: "Link", ap_code: str) -> None:
        super().__init__(link, ap_code)
        self.extended = ap_code == EXTENDED_FILES
        self.data_kind = EXTENDED_DATA if self.extended else ORIGINAL_DATA
        self.block_bytes = BLOCK_BYTES[self.data_kind]
        self._broker_id = self.broker.code.encode()

    def relink_if_bad_header(self, refusal: Refusal) -> None:
        """A bad transfer header gets no reply: its status goes on L010 (O-101 4.4)."""
        if self.market.rules.strict and refusal.status >= Status.SOURCE_ID:
            raise LinkFault(refusal.status)

    def send_body(self, kind: bytes, body: bytes = b"", status: int = 0) -> None:
        self.send(kind, b"%b%b%04d%b" % (EXCHANGE_ID, self._broker_id, len(body), body), status)

    def body_of(self, message: Message) -> bytes:
        """What follows the transfer header. Raises Refusal if that header is wrong."""
        header, body = message.body[:HEADER_BYTES], message.body[HEADER_BYTES:]
        if len(header) < HEADER_BYTES:
            raise LinkFault(Fault.LENGTH)
        if header[:4] != self._broker_id:
            raise Refusal(Status.SOURCE_ID)
        if header[4:8] != EXCHANGE_ID:
            raise Refusal(Status.OBJECT_ID)
        if header[8:] != b"%04d" % len(body):
            raise Refusal(Status.BODY_LENGTH)
        return body
