"""Frames to named fields, and back."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from protocols.link import key_value as key_value
from protocols.taifex.framing import EMPTY_FRAME_SIZE, TYPE_OFFSET, UNCOUNTED_BYTES, checksum
from protocols.taifex.layouts import BODIES, HEADER, MESSAGE_TYPES, TYPE_NAMES, UNKNOWN_BODY
from protocols.taifex.wire import Fields, Undecodable

_KEY_VALUE_OFFSET = HEADER.size + BODIES["L40"].offset("key_value")


@dataclass(frozen=True, slots=True)
class Message:
    type: str
    fields: Fields

    def __getitem__(self, name: str) -> Any:
        return self.fields[name]

    def to_json(self) -> dict[str, Any]:
        """`type` and `fields`; and, where text is not CP950, its bytes under `undecodable`."""
        result = {"type": self.type, "fields": self.fields}
        if undecodable := dict(_undecodable(self.fields)):
            result["undecodable"] = undecodable
        return result


def _undecodable(fields: Fields) -> Iterator[tuple[str, str]]:
    for name, value in fields.items():
        if isinstance(value, dict):
            yield from _undecodable(value)
        elif isinstance(value, Undecodable):
            yield name, value.raw.hex()


def decode(frame: bytes) -> Message:
    """Read one frame, as `framing` gives it out."""
    name = TYPE_NAMES[frame[TYPE_OFFSET]]
    body = BODIES.get(name, UNKNOWN_BODY).read(frame[HEADER.size : -1])
    return Message(name, {"hdr": HEADER.read(frame), **body, "CheckSum": frame[-1]})


def encode(name: str, fields: Mapping[str, Any]) -> bytes:
    """Write one frame. msg_length, MessageType and CheckSum are worked out; any given are ignored."""
    body = BODIES[name].write(fields)
    length = EMPTY_FRAME_SIZE + len(body) - UNCOUNTED_BYTES
    frame = HEADER.write({**fields["hdr"], "msg_length": length, "MessageType": MESSAGE_TYPES[name]}) + body
    return frame + bytes([checksum(frame)])


def msg_time(epoch: float) -> Fields:
    seconds, milliseconds = divmod(round(epoch * 1000), 1000)
    return {"epoch_s": seconds, "ms": milliseconds}


def header(fcm_id: int, session_id: int, epoch: float, seq: int = 0) -> Fields:
    return {"MsgSeqNum": seq, "msg_time": msg_time(epoch), "fcm_id": fcm_id, "session_id": session_id}


def mask_logon(l40: bytes) -> bytes:
    """Zero key_value, and the checksum that would give it away: a few logons reveal the password."""
    return l40[:_KEY_VALUE_OFFSET] + b"\0" + l40[_KEY_VALUE_OFFSET + 1 : -1] + b"\0"
