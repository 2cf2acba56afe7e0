"""Writes replies. The spec draws 334F's and the error's; 332's is provisional."""

from datetime import datetime
from http import HTTPStatus
from xml.sax.saxutils import escape, quoteattr

from simulator.tdcc.http import Response
from simulator.tdcc.requests import BLUESTAR, SOAP, Request

CONNECTED = "0"
# The spec's normal reply ends with these words.
TRAILER = "ITEM ERROR"


def _elements(**values: str) -> str:
    return "".join(f"<{tag}>{escape(value)}</{tag}>" for tag, value in values.items())


def _opening(status: str) -> str:
    return _elements(FMHLEN="03", PTION="00", LOGICALDEV="00", STATUS=status)


def success(request: Request, serial: int, now: datetime, message: str = "") -> str:
    values = dict(request.elements)
    return _opening("0") + _elements(
        OKFILLER=" " * 11,
        DATE=f"{now:%y%m%d}",
        TIME=f"{now:%H%M%S}",
        BrkCod=values["BrkCod"],
        TxSeqNo=f"{serial:07}",
        TxCode=request.tx_code,
        StkCod=values["StockNo"],
        OpMsg=message,
    )


def failure(status: str, message: str, now: datetime) -> str:
    padded = message + " " * (40 - len(message.encode("cp950")))
    return _opening(status) + _elements(
        FILLER=" " * 22, DATE=f"{now:%y%m%d}", TIME=f"{now:%H%M%S}", ERRORMSG=padded
    )


def blocks(heading: str, items: list[str], now: datetime) -> list[str]:
    contents = [("itemheader", heading), *(("item", item) for item in items), ("itemtrail", TRAILER)]
    return [_block(number, tag, text, now) for number, (tag, text) in enumerate(contents, 1)]


def _block(number: int, tag: str, text: str, now: datetime) -> str:
    last = tag == "itemtrail"
    inside = _elements(
        ption="00",
        devicecode="00",
        status=f"{last:d}",
        itemno=f"{number:07}",
        blklen=f"{len(text.encode('cp950')):0{4 if last else 6}}",
        date=f"{now:%y%m%d}",
        time=f"{now:%H%M%S}",
        **{tag: f"{text} "},
    )
    return f"<blk><start/>{inside}<blk.end/></blk>"


def wrap(request: Request, status: str, content: str, *, bare: bool, big5: bool) -> Response:
    """Put a reply in its envelope.

    `bare` is the form in which the spec draws a normal reply: MsgName and nothing else.
    """
    attributes = f"MsgName={quoteattr(request.name)}"
    if not bare or status != CONNECTED:
        attributes += f' RqUid={quoteattr(request.uid)} Status="{status}"'
    message = f'<BlueStar xmlns="{"" if bare else BLUESTAR}" {attributes}>{content}</BlueStar>'
    body = f'<SubmitXmlSyncResponse xmlns="{BLUESTAR}">{message}</SubmitXmlSyncResponse>'
    return _envelope(HTTPStatus.OK, body, big5)


def soap_fault(code: str, reason: str) -> Response:
    body = f"<soap:Fault>{_elements(faultcode=f'soap:{code}', faultstring=reason)}</soap:Fault>"
    return _envelope(HTTPStatus.INTERNAL_SERVER_ERROR, body, big5=False)


def _envelope(status: HTTPStatus, body: str, big5: bool) -> Response:
    # What Taiwanese hosts label Big5 is Microsoft's superset.
    label, codec = ("big5", "cp950") if big5 else ("utf-8", "utf-8")
    document = (
        f'<?xml version="1.0" encoding="{label}"?>'
        f'<soap:Envelope xmlns:soap="{SOAP}"><soap:Body>{body}</soap:Body></soap:Envelope>'
    )
    return Response(status, document.encode(codec, "xmlcharrefreplace"), f"text/xml; charset={label}")
