"""Reads and reshapes encoded reports by slicing, which is many times faster than decoding them."""

from collections.abc import Callable

from protocols.taifex.framing import TYPE_OFFSET, checksum
from protocols.taifex.layouts import BODIES, HEADER, MESSAGE_TYPES, TYPE_NAMES
from protocols.taifex.wire import Record, Symbol
from simulator.taifex.instruments import respellings


def _spans(record: Record, start: int) -> dict[str, slice]:
    offsets = {name: start + record.offset(name) for name in record.fields}
    return {name: slice(at, at + record.fields[name].size) for name, at in offsets.items()}


# The body has an fcm_id too, so the header's goes by another name.
_HEADER_SPANS = {"line_fcm_id" if name == "fcm_id" else name: at for name, at in _spans(HEADER, 0).items()}
SPANS = {name: _HEADER_SPANS | _spans(BODIES[name], HEADER.size) for name in ("R02", "R32", "R03", "R06")}


def type_of(frame: bytes) -> str:
    return TYPE_NAMES[frame[TYPE_OFFSET]]


def field(frame: bytes, name: str) -> bytes:
    return frame[SPANS[type_of(frame)][name]]


def number(frame: bytes, name: str) -> int:
    return int.from_bytes(field(frame, name))


def is_fill(frame: bytes) -> bool:
    return type_of(frame) != "R03" and field(frame, "ExecType") in b"F6" and number(frame, "LastQty") > 0


def patched(frame: bytes, **numbers: int) -> bytes:
    """The same report with other values in some unsigned fields."""
    spans, draft = SPANS[type_of(frame)], bytearray(frame[:-1])
    for name, value in numbers.items():
        span = spans[name]
        draft[span] = value.to_bytes(span.stop - span.start)
    unsealed = bytes(draft)
    return unsealed + checksum(unsealed).to_bytes()


def readdresser(name: str, fcm_id: int, session_id: int, target_id: int) -> Callable[[bytes], bytes]:
    """Makes a report of layout `name` another line's unnumbered copy, several times faster than `patched`."""
    spans = SPANS[name]
    length = slice(spans["MsgSeqNum"].start)
    time_and_type = slice(spans["MsgSeqNum"].stop, spans["line_fcm_id"].start)
    head, tail = slice(HEADER.size, spans["target_id"].start), slice(spans["target_id"].stop, -1)
    no_number, address, target = bytes(4), fcm_id.to_bytes(2) + session_id.to_bytes(2), target_id.to_bytes()

    def readdress(frame: bytes) -> bytes:
        unsealed = b"".join(
            (frame[length], no_number, frame[time_and_type], address, frame[head], target, frame[tail])
        )
        return unsealed + checksum(unsealed).to_bytes()

    return readdress


def with_bad_checksum(frame: bytes) -> bytes:
    return frame[:-1] + bytes([frame[-1] ^ 0xFF])


def _reframed(name: str, original: bytes, body: bytes) -> bytes:
    length = (HEADER.size - 2 + len(body)).to_bytes(2)
    kind = MESSAGE_TYPES[name].to_bytes()
    unsealed = length + original[2:TYPE_OFFSET] + kind + original[TYPE_OFFSET + 1 : HEADER.size] + body
    return unsealed + checksum(unsealed).to_bytes()


def in_layout(name: str, frame: bytes) -> bytes:
    """An R02 or R32 as an R02, R32 or R06. An R03 is the same everywhere."""
    if (kind := type_of(frame)) in (name, "R03"):
        return frame
    old, new = SPANS[kind], SPANS[name]
    width = new["sym"].stop - new["sym"].start
    numeric = frame[old["symbol_type"].start] in Symbol.NUMERIC_TYPES
    symbol_type = (1 if numeric else 2) + (2 if name == "R32" else 0)
    symbol = frame[old["sym"]]
    if not numeric:
        symbol = respellings(name == "R32").get(symbol.rstrip(), symbol)
    symbol = symbol[:width].ljust(width, b"\0" if numeric else b" ")
    before, after = frame[HEADER.size : old["symbol_type"].start], frame[old["sym"].stop : -1]
    rpt_session_id = frame[old["session_id"]] if name == "R06" else b""
    return _reframed(name, frame, before + symbol_type.to_bytes() + symbol + after + rpt_session_id)


def shortened(frame: bytes) -> bytes:
    """An R02 or R32 as the R22 that ap_code 6 asks for."""
    if type_of(frame) == "R03":
        return frame
    spans = SPANS[type_of(frame)]
    parts = {name: frame[spans[name]] for name in BODIES["R22"].fields}
    if not any(frame[spans["leg_side"]]):
        parts["leg_px"] = frame[spans["LastPx"]] + bytes(4)
        parts["leg_qty"] = frame[spans["LastQty"]] + bytes(2)
    return _reframed("R22", frame, b"".join(parts.values()))
