"""The record layouts that twlink ships, and the reports that some files hold."""

from protocols.framing import FrameError
from protocols.records import MESSAGES, CutShort, Layout, RecordError, definitions_in
from protocols.taifex.framing import EMPTY_FRAME_SIZE, TYPE_OFFSET, UNCOUNTED_BYTES, checksum, split
from protocols.taifex.layouts import BODIES, HEADER, MESSAGE_TYPES
from protocols.text import Text

_BODY_SIZES = {MESSAGE_TYPES[name]: BODIES[name].size for name in ("R02", "R32", "R03", "R06")}


def read_report(data: bytes, start: int) -> tuple[bytes, int]:
    """As a frame. B50 has the MessageType and the body alone; a whole frame starts with 0."""
    if start >= len(data):
        raise CutShort(Text("%(field)s is cut short.", field="MessageType"))
    if (kind := data[start]) == 0:
        end = start + int.from_bytes(data[start : start + 2]) + UNCOUNTED_BYTES
        try:
            return next(split(data[start:end]))[2], end
        except FrameError as error:
            raise RecordError(error.text) from None
    if kind not in _BODY_SIZES:
        raise RecordError(Text("MessageType %(number)s is not a report's.", number=kind))
    if len(body := data[start + 1 : start + 1 + _BODY_SIZES[kind]]) < _BODY_SIZES[kind]:
        raise CutShort(Text("%(field)s is cut short.", field="report"))
    length = EMPTY_FRAME_SIZE + len(body) - UNCOUNTED_BYTES
    frame = (length.to_bytes(2).ljust(TYPE_OFFSET, b"\0") + bytes([kind])).ljust(HEADER.size, b"\0") + body
    return frame + bytes([checksum(frame)]), start + 1 + len(body)


MESSAGES["TMP"] = read_report
DEFINITIONS = definitions_in(__package__)
LAYOUTS = {
    code: Layout.parse(entry["fields"]) for code, entry in DEFINITIONS.items() if not entry.get("is_paths")
}
