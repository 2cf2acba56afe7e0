"""Writes a request. The BlueStar element is the specification's; the envelope around it is provisional."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from uuid import UUID
from xml.sax.saxutils import escape

from protocols.tdcc import documents
from protocols.tdcc.fields import BadValue
from protocols.tdcc.transactions import Definition
from protocols.text import Text

NAMESPACE = "http://www.cedar.com.tw/bluestar/"
SOAP_NAMESPACE = "http://schemas.xmlsoap.org/soap/envelope/"
# What an ASMX service expects unless it was told otherwise.
SOAP_ACTION = f"{NAMESPACE}SubmitXmlSync"
# Python's codec for each name that goes on the wire. Its own "big5" lacks characters in common use.
CODECS = {"utf-8": "utf-8", "big5": "cp950"}
PLACE = "{BlueStar}"
ENVELOPE = f"""\
<soap:Envelope xmlns:soap="{SOAP_NAMESPACE}">
<soap:Body>
<SubmitXmlSync xmlns="{NAMESPACE}">
{PLACE}
</SubmitXmlSync>
</soap:Body>
</soap:Envelope>"""


@dataclass(frozen=True)
class Request:
    # By tag, without padding.
    values: dict[str, str]
    document: bytes


def build(
    definition: Definition,
    broker: str,
    given: Mapping[str, object],
    rq_uid: UUID,
    encoding: str = "utf-8",
    envelope: str = "",
) -> Request:
    """Check the given values, and write the request. Raises BadValue."""
    codec = CODECS[encoding]
    values = {field.tag: field.clean(given.get(field.tag), codec) for field in definition.fields}
    elements = {"TxCod": definition.tx_code, "BrkCod": broker}
    for field in definition.fields:
        text = field.padded(values[field.tag], codec)
        elements |= {f"{field.tag}Len": f"{len(text.encode(codec)):02X}", field.tag: text}
    # A caller may give the tags that are worked out here, but cannot contradict them.
    for tag in sorted(given.keys() - values.keys()):
        if tag not in elements:
            raise BadValue(
                ascii(tag[:40])[1:-1], Text("Unknown tag. The tags are %(tags)s.", tags=", ".join(values))
            )
        if str(given[tag]) != elements[tag]:
            raise BadValue(tag, Text("It must be %(value)s, or be left out.", value=elements[tag]))
    return Request(values, write(definition.code, str(rq_uid), elements, encoding, envelope).encode(codec))


def write(code: str, rq_uid: str, elements: Mapping[str, str], encoding: str, envelope: str = "") -> str:
    lines = [
        f'<BlueStar MsgName="{code}" xmlns="{NAMESPACE}" RqUid="{rq_uid}">',
        *(f"  <{tag}>{escape(text)}</{tag}>" for tag, text in elements.items()),
        "</BlueStar>",
    ]
    document = (envelope or ENVELOPE).replace(PLACE, "\n".join(lines))
    return f'<?xml version="1.0" encoding="{encoding}"?>\n{document}'


def is_envelope(text: str) -> bool:
    """Whether a site's own envelope gives a well-formed document in either encoding."""
    if text.count(PLACE) != 1 or not re.fullmatch(r"[\t\n -~]+", text):
        return False
    try:
        root = documents.parse(write("X", "X", {}, "utf-8", text))
    except documents.Unreadable:
        return False
    return len(list(root.iter("BlueStar"))) == 1


def headers(soap_action: str, encoding: str) -> dict[str, str]:
    return {"Content-Type": f"text/xml; charset={encoding}", "SOAPAction": f'"{soap_action}"'}
