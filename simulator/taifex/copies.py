"""R15 on a TMPCM (2.5.4) or TMPDC (2.10.4) session, and the form that each target_id gives a report."""

from collections.abc import Callable
from functools import partial

from protocols.taifex.codec import Message, decode, encode
from simulator.taifex import frames
from simulator.taifex.codes import Code, first_fault
from simulator.taifex.feed import Feed
from simulator.taifex.session import Session
from simulator.taifex.settings import Rules

DROP_COPY, OWN_FILLS, CLEARED_REPORTS, CLEARED_FILLS = (7, 17), (3, 13, 23), (8, 18), (9, 19)
TARGETS = {"tmpdc": DROP_COPY, "tmpcm": OWN_FILLS + CLEARED_REPORTS + CLEARED_FILLS}
# By the tens digit of target_id.
LAYOUTS = ("R02", "R32", "R06")
STRAY_ORDER_NO = "zzzzz"


def member_id(session: Session, target: int) -> int:
    return session.spec.clearing_id if target in CLEARED_REPORTS + CLEARED_FILLS else session.spec.fcm_id


def check_request(session: Session, r15: Message) -> int:
    target = r15["target_id"]
    return first_fault(
        (target in TARGETS[session.spec.kind], Code.BAD_TARGET_ID),
        (r15["member_id"] == member_id(session, target), Code.BAD_FCM_ID),
    )


def stream_of(session: Session, target: int) -> list[bytes]:
    if session.original:
        return session.original.reports
    if target in OWN_FILLS:
        return session.ledger.own_fills
    return session.ledger.cleared_fills if target in CLEARED_FILLS else session.ledger.cleared_reports


def open_feed(session: Session, r15: Message, per_second: int, rules: Rules | None = None) -> Feed:
    target = r15["target_id"]
    reports = stream_of(session, target)
    shape = _drop_copier(session, target) if session.original else partial(true_copy, session, target)
    skipped = _reports_to_skip(r15["req_cm_seq"], len(reports), rules or Rules())
    return Feed(reports, skipped, shape, per_second, session.withheld[target % 10])


def _reports_to_skip(req_cm_seq: int, made: int, rules: Rules) -> int:
    if req_cm_seq == 0:
        return made if rules.copy_zero_is_now else 0
    return min(req_cm_seq - rules.copy_includes_start, made)


def withhold(session: Session, count: int) -> None:
    """In each of the session's streams, since it may ask for any of them."""
    for stream in {target % 10 for target in TARGETS[session.spec.kind]}:
        first = max(len(stream_of(session, stream)), max(session.withheld[stream], default=0)) + 1
        session.withheld[stream].update(range(first, first + count))


def _drop_copier(session: Session, target: int) -> Callable[[bytes, int], bytes]:
    """`true_copy` with a short cut, as a drop copy keeps the original's rpt_seq and uniq_id."""
    layout = LAYOUTS[target // 10]
    readdress = frames.readdresser(layout, session.spec.fcm_id, session.spec.session_id, target)

    def copy(report: bytes, seq: int) -> bytes:
        if session.faults.copies_to_lose or seq in session.lost_copies or frames.type_of(report) == "R03":
            return true_copy(session, target, _maybe_stray(session, report, seq), seq)
        return readdress(frames.in_layout(layout, report))

    return copy


def true_copy(session: Session, target: int, report: bytes, seq: int) -> bytes:
    spec = session.spec
    changes = {"MsgSeqNum": 0, "line_fcm_id": spec.fcm_id, "session_id": spec.session_id, "rpt_seq": seq}
    if frames.type_of(report) == "R03":
        return frames.patched(report, **changes)
    changes["target_id"] = target
    if target in OWN_FILLS:
        prefix = 0 if target == 23 else frames.number(report, "session_id") * 1_000_000
        changes["uniq_id"] = (prefix + frames.number(report, "rpt_seq")) % 2**32
    elif target in CLEARED_REPORTS and frames.is_fill(report):
        changes["target_id"] = target + 1
    return frames.patched(frames.in_layout(LAYOUTS[target // 10], report), **changes)


def _maybe_stray(session: Session, report: bytes, seq: int) -> bytes:
    if session.faults.copies_to_lose and frames.is_fill(report):
        session.faults.copies_to_lose -= 1
        session.lost_copies.add(seq)
    return _stray_fill(report) if seq in session.lost_copies else report


def _stray_fill(report: bytes) -> bytes:
    """A fill that the order line never had. Leaving one out would only look like a gap to ask for again."""
    fill = decode(report)
    changes = {
        "order_no": STRAY_ORDER_NO,
        "LastPx": fill["LastPx"] // 2,
        "px_subtotal": fill["LastPx"] // 2 * fill["CumQty"],
    }
    return encode(fill.type, fill.fields | changes)
