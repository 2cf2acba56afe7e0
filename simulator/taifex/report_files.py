"""Files of reports: B50 at a close (2.11.4), and B30 (3.9), B40 and BD0 (2.5.6) on request."""

import re
from collections.abc import Iterable

from protocols.taifex.framing import TYPE_OFFSET
from protocols.taifex.layouts import HEADER
from simulator.taifex import copies
from simulator.taifex.codes import Code, first_fault
from simulator.taifex.market import Market
from simulator.taifex.orders import NEW, Order
from simulator.taifex.session import Session

_RANGE = r"(?P<first>[0-9]{10})(?P<last>[0-9]{10})"
_B30 = re.compile(r"B30(?P<fcm_id>[0-9]{5})(?P<session_id>[0-9]{5})" + _RANGE)
_B40 = re.compile(r"(?P<code>B40|BD0)(?P<member_id>[0-9]{5})(?P<stream>[0-9])" + _RANGE)

# A status, the file's name short of its timestamp, and its reports.
Found = tuple[int, str, list[bytes]]


def publish_b50(market: Market, line: Session, lapsing: list[Order]) -> str:
    """Gives the timestamp. Call it before the orders lapse, as LeavesQty is what the close takes away."""
    reports = (
        line.encode(order.layout, order.report(NEW, order.leaves) | {"rpt_seq": 0}) for order in lapsing
    )
    name = f"B50.{market.system}.{line.spec.fcm_id:05}.{line.spec.session_id:05}"
    return _publish(market, line, name, reports)


def answer(market: Market, asker: Session, system_type: int, data: str) -> tuple[int, str]:
    """The status and the data of the R14 that answers a file request."""
    request = _B30.fullmatch(data) or _B40.fullmatch(data)
    if request is None:
        return 0, data
    first, last = int(request["first"]), int(request["last"])
    find = _of_session if request.re is _B30 else _of_stream
    status, name, reports = find(market, asker, request, slice(max(first - 1, 0), last or None))
    fault = first_fault(
        (system_type == market.system, Code.BAD_SYSTEM_TYPE),
        (not status, status),
        (1 <= first <= (last or first), Code.BAD_RANGE),
        (reports, Code.EMPTY_FILE),
    )
    return (fault, data) if fault else (0, data + _publish(market, asker, name, reports))


def _of_session(market: Market, asker: Session, request: re.Match[str], wanted: slice) -> Found:
    fcm_id = int(request["fcm_id"])
    if not market.same_firm(asker, fcm_id):
        return Code.OTHER_FIRM, "", []
    line = market.sessions.get((fcm_id, int(request["session_id"])))
    name = f"B30.{market.system}.{request['session_id']}.{request['fcm_id']}"
    return 0, name, line.reports[wanted] if line else []


def _of_stream(market: Market, asker: Session, request: re.Match[str], wanted: slice) -> Found:
    member_id, stream = int(request["member_id"]), int(request["stream"])
    if not any(stream in targets for targets in copies.TARGETS.values()):
        return Code.BAD_TARGET_ID, "", []
    lines = [
        line
        for line in market.sessions.values()
        if line.spec.firm == asker.spec.firm
        and stream in copies.TARGETS.get(line.spec.kind, ())
        and copies.member_id(line, stream) == member_id
    ]
    if not lines:
        return 0 if market.same_firm(asker, member_id) else Code.OTHER_FIRM, "", []
    # The request cannot say which of a member's drop copies it means.
    line = min(lines, key=lambda each: each.original is not asker)
    target = stream + 10 if request["code"] == "BD0" else stream
    numbered = enumerate(copies.stream_of(line, target)[wanted], wanted.start + 1)
    name = f"{request['code']}.{market.system}.{request['member_id']}.{stream}"
    return 0, name, [copies.true_copy(line, target, report, seq) for seq, report in numbered]


def _publish(market: Market, line: Session, name: str, reports: Iterable[bytes]) -> str:
    """A record is the MessageType and the body, with no more of the header and no checksum."""
    content = b"".join(frame[TYPE_OFFSET : TYPE_OFFSET + 1] + frame[HEADER.size : -1] for frame in reports)
    stamp = market.files.stamp()
    market.files.publish((line.spec.firm, f"{name}.{stamp}"), content)
    return stamp
