"""What an HTTP response says about a request: done, refused, or nothing that can be relied on."""

from dataclasses import dataclass, field, replace
from enum import StrEnum
from http import HTTPStatus
from uuid import UUID
from xml.etree.ElementTree import Element

from protocols.tdcc import documents
from protocols.tdcc.documents import Unreadable
from protocols.tdcc.transactions import Definition
from protocols.text import NO_TEXT, Text

# SOAP 1.1's codes for a message that was turned away unprocessed. After a Server fault, nobody knows.
UNPROCESSED_FAULTS = ("Client", "VersionMismatch", "MustUnderstand")
MAX_DETAILS = 100
MAX_DETAIL_LENGTH = 500


class Cause(StrEnum):
    """The layer at which a transaction went wrong, from the outside in."""

    NOT_SENT = "not_sent"
    TRANSPORT = "transport"
    SOAP_FAULT = "soap_fault"
    UNREADABLE = "unreadable"
    GATEWAY = "gateway_status"  # the Status attribute
    HOST = "host_status"  # the STATUS element


@dataclass(frozen=True)
class Outcome:
    # None for a success.
    cause: Cause | None = None
    error: Text = NO_TEXT
    # Whether it is certain that the request took no effect.
    is_refusal: bool = False
    # The reply's plain elements and its Status, by the specification's names.
    details: dict[str, str] = field(default_factory=dict)
    # The texts of <item>, with their padding.
    items: list[str] = field(default_factory=list)


def read(
    definition: Definition, rq_uid: UUID, http_status: int, body: bytes, content_type: str = ""
) -> Outcome:
    """Work out a request's outcome from its HTTP response. It never raises, whatever the bytes."""
    try:
        if len(body) > documents.MAX_BYTES:
            raise Unreadable(documents.TOO_LARGE)
        root = documents.parse(documents.decode(body, content_type))
        if (fault := root.find("Body/Fault")) is not None:
            return _fault(fault)
        outcome = _answer(definition, _blue_star(root, definition, rq_uid))
    except Unreadable as error:
        outcome = Outcome(Cause.UNREADABLE, error.text)
    if http_status != HTTPStatus.OK and outcome.cause in (None, Cause.UNREADABLE):
        return Outcome(Cause.TRANSPORT, Text("The server answered HTTP %(status)s.", status=http_status))
    return outcome


def _text(parent: Element, tag: str) -> str:
    return parent.findtext(tag, "").strip()[:MAX_DETAIL_LENGTH]


def _is_zero(status: str) -> bool:
    return set(status) == {"0"}


def _fault(fault: Element) -> Outcome:
    code, reason = _text(fault, "faultcode"), _text(fault, "faultstring")
    return Outcome(
        Cause.SOAP_FAULT,
        Text("SOAP fault %(code)s: %(reason)s", code=code, reason=reason),
        is_refusal=code.rpartition(":")[2].partition(".")[0] in UNPROCESSED_FAULTS,
        details={"faultcode": code, "faultstring": reason},
    )


def _blue_star(root: Element, definition: Definition, rq_uid: UUID) -> Element:
    if len(found := list(root.iter("BlueStar"))) != 1:
        raise Unreadable(Text("The reply holds %(count)s BlueStar elements, not one.", count=len(found)))
    reply = found[0]
    # The specification draws a normal reply with no RqUid, so only a different value counts against one.
    for name, ours in (
        ("RqUid", [str(rq_uid), rq_uid.hex]),
        ("MsgName", [definition.code, definition.tx_code]),
    ):
        if (theirs := reply.get(name, "").strip()) and theirs.upper() not in map(str.upper, ours):
            raise Unreadable(
                Text(
                    "The reply is for another request: its %(name)s is %(value)s.",
                    name=name,
                    value=theirs[:60],
                )
            )
    if len(reply.findall("STATUS")) > 1:
        raise Unreadable(Text("The reply has more than one STATUS."))
    return reply


def _answer(definition: Definition, reply: Element) -> Outcome:
    plain = [child for child in reply if not len(child)][:MAX_DETAILS]
    details = {child.tag: (child.text or "").strip()[:MAX_DETAIL_LENGTH] for child in plain}
    if gateway := reply.get("Status", "").strip()[:MAX_DETAIL_LENGTH]:
        details = {"Status": gateway} | details
    status, message = _text(reply, "STATUS"), _text(reply, "ERRORMSG") or _text(reply, "OpMsg")
    host_refused = bool(status) and not _is_zero(status)
    if gateway and not _is_zero(gateway):
        # The gateway may have lost the host after passing the request on. Only the host can settle it.
        error = Text(
            "The gateway answered Status %(gateway)s, with STATUS %(status)s. %(message)s",
            gateway=gateway,
            status=status or "–",
            message=message,
        )
        return Outcome(Cause.GATEWAY, error, host_refused, details)
    if host_refused:
        error = Text("TDCC refused it with STATUS %(status)s. %(message)s", status=status, message=message)
        return Outcome(Cause.HOST, error, True, details)
    if not status:
        return Outcome(Cause.UNREADABLE, Text("The reply has no STATUS."), details=details)
    return replace(_normal(definition, reply), details=details | _ends(reply))


def _normal(definition: Definition, reply: Element) -> Outcome:
    if tag := definition.success_tag:
        if not (code := _text(reply, tag)):
            return Outcome(Cause.UNREADABLE, Text("The reply has no %(tag)s.", tag=tag))
        if not code.startswith(definition.success_codes):
            return Outcome(
                Cause.HOST, Text("TDCC refused it with %(tag)s %(code)s.", tag=tag, code=code), True
            )
    blocks = reply.findall("blk")
    if (blocks or definition.blocks) and (problem := _break_in(blocks)):
        return Outcome(Cause.UNREADABLE, problem)
    return Outcome(items=["".join(item.itertext()) for block in blocks for item in block.iter("item")])


def _ends(reply: Element) -> dict[str, str]:
    return {tag: text for tag in ("itemheader", "itemtrail") if (text := _text(reply, f"blk/{tag}"))}


def _break_in(blocks: list[Element]) -> Text:
    """Say what is wrong with the sequence of blocks, if anything. blklen is not checked: in the
    specification's own example it matches nothing.
    """
    has_ended = False
    for number, block in enumerate(blocks, 1):
        itemno, status = _text(block, "itemno"), _text(block, "status")
        if has_ended:
            return Text("Block %(number)s comes after the end mark.", number=number)
        if itemno.lstrip("0") != str(number):
            return Text("Block %(number)s is numbered %(itemno)s.", number=number, itemno=itemno[:20] or "–")
        if status not in ("0", "1"):
            return Text(
                "Block %(number)s has the status %(status)s.", number=number, status=status[:20] or "–"
            )
        has_ended = status == "1"
    return (
        NO_TEXT
        if has_ended
        else Text("The reply stops after %(count)s blocks, with no end mark.", count=len(blocks))
    )
