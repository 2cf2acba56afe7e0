"""Writes a request. The BlueStar element is the specification's; the envelope around it is provisional."""

from collections.abc import Mapping
from dataclasses import dataclass
from uuid import UUID
from xml.sax.saxutils import escape

from protocols.tdcc.fields import BadValue
from protocols.tdcc.transactions import Definition
from protocols.text import Text

NAMESPACE = "http://www.cedar.com.tw/bluestar/"
SOAP_NAMESPACE = "http://schemas.xmlsoap.org/soap/envelope/"
# What an ASMX service expects unless it was told otherwise.
SOAP_ACTION = f"{NAMESPACE}SubmitXmlSync"
# Python's codec for each name that goes on the wire. Its own "big5" lacks characters in common use.
CODECS = {"utf-8": "utf-8", "big5": "cp950"}


@dataclass(frozen=True)
class Request:
    # By tag, without padding.
    values: dict[str, str]
    document: bytes


def build(
    definition: Definition, broker: str, given: Mapping[str, object], rq_uid: UUID, encoding: str = "utf-8"
) -> Request:
    """Raises BadValue."""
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
    return Request(values, envelope(definition.code, str(rq_uid), elements, encoding).encode(codec))


def envelope(code: str, rq_uid: str, elements: Mapping[str, str], encoding: str) -> str:
    lines = [
        f'<?xml version="1.0" encoding="{encoding}"?>',
        f'<soap:Envelope xmlns:soap="{SOAP_NAMESPACE}">',
        "<soap:Body>",
        f'<SubmitXmlSync xmlns="{NAMESPACE}">',
        f'<BlueStar MsgName="{code}" xmlns="{NAMESPACE}" RqUid="{rq_uid}">',
        *(f"  <{tag}>{escape(text)}</{tag}>" for tag, text in elements.items()),
        "</BlueStar>",
        "</SubmitXmlSync>",
        "</soap:Body>",
        "</soap:Envelope>",
    ]
    return "\n".join(lines)


def headers(soap_action: str, encoding: str) -> dict[str, str]:
    return {"Content-Type": f"text/xml; charset={encoding}", "SOAPAction": f'"{soap_action}"'}
