"""Telling one report from another by what it says, when its number can no longer be trusted."""

from hashlib import blake2b

from protocols.taifex.framing import TYPE_OFFSET
from protocols.taifex.layouts import BODIES, HEADER, TYPE_NAMES
from protocols.taifex.status import WARNINGS

RPT_SEQ_OFFSETS = {
    name: HEADER.size + body.offset("rpt_seq") for name, body in BODIES.items() if "rpt_seq" in body.fields
}
_SENT_AT = slice(HEADER.offset("msg_time"), TYPE_OFFSET)


def fingerprint(frame: bytes) -> int:
    """64 bits that stay the same when a report is sent again under new numbers."""
    name = TYPE_NAMES[frame[TYPE_OFFSET]]
    digest = blake2b(name.encode(), digest_size=8)
    if rpt_seq := RPT_SEQ_OFFSETS.get(name):
        status = frame[HEADER.size]
        digest.update(bytes([0 if status in WARNINGS else status]))
        digest.update(frame[HEADER.size + 1 : rpt_seq] + frame[rpt_seq + 4 : -1])
    else:
        digest.update(frame[HEADER.size : -1])
    if name == "R03":
        # Its body has no time, so the same mistake made on two days would look like one report.
        digest.update(frame[_SENT_AT])
    return int.from_bytes(digest.digest())
