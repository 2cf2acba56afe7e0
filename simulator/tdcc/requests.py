"""Reads a request out of its envelope, and checks its fields against the spec's tables."""

import re
from typing import NamedTuple
from xml.etree.ElementTree import ParseError

from defusedxml.ElementTree import fromstring

SOAP = "http://schemas.xmlsoap.org/soap/envelope/"
BLUESTAR = "http://www.cedar.com.tw/bluestar/"
_NAMESPACES = {"soap": SOAP, "star": BLUESTAR}

_CODE = "[0-9A-Za-z]"
_ACCOUNT = f"{_CODE}{{11}}"
_STOCK = f"(?=.{{4,6}}$){_CODE}{{4,6}} *"
# The fields after TxCod and BrkCod, in order. Each follows an element that holds its length.
FIELDS = {
    "332": {
        "AccountNo": _ACCOUNT,
        "StockNo": _STOCK,
        "InqStkShr": "[0-9]{13}",
        "InqType": "[01]",
        "BalanceType": "[12]",
        "InqSerNo": "[ -~]{13}",
    },
    "334F": {
        "AccountNo": _ACCOUNT,
        "RelBrkNo": "[ -~]{4}",
        "StockNo": f"{_STOCK}| {{4,6}}",
        "BalanceType": "[12]",
    },
}


class SoapFault(Exception):
    """The envelope was refused."""


class GatewayError(Exception):
    """Answered with a non-zero Status attribute."""

    def __init__(self, status: str, message: str) -> None:
        super().__init__(message)
        self.status = status


class HostError(Exception):
    """Answered with a non-zero STATUS element."""


class Request(NamedTuple):
    name: str
    uid: str
    elements: list[tuple[str, str]]

    @property
    def tx_code(self) -> str:
        return self.name.removesuffix("F")

    def checked_fields(self) -> dict[str, str]:
        patterns, values = FIELDS[self.name], dict(self.elements)
        tags = ["TxCod", "BrkCod", *(tag for name in patterns for tag in (f"{name}Len", name))]
        if missing := [tag for tag in tags if tag not in values]:
            raise HostError(f"缺少欄位 {missing[0]}")
        if [tag for tag, _ in self.elements] != tags:
            raise HostError("欄位多餘或順序錯誤")
        if values["TxCod"] != self.tx_code:
            raise HostError("交易代號錯誤 TxCod")
        for name, pattern in patterns.items():
            if values[f"{name}Len"] != f"{len(values[name].encode()):02X}":
                raise HostError(f"欄位長度錯誤 {name}Len")
            if not re.fullmatch(pattern, values[name]):
                raise HostError(f"欄位內容錯誤 {name}")
        return {name: values[name].rstrip(" ") for name in patterns}


def read(body: bytes) -> Request:
    try:
        envelope = fromstring(body, forbid_dtd=True)
    except (ParseError, ValueError, LookupError) as error:
        raise SoapFault("The request is not well-formed XML without a DTD.") from error
    message = envelope.find("soap:Body/star:SubmitXmlSync/star:BlueStar", _NAMESPACES)
    if envelope.tag != f"{{{SOAP}}}Envelope" or message is None:
        raise SoapFault("Expected Envelope, Body, SubmitXmlSync and BlueStar, each in its namespace.")
    elements = [(child.tag.removeprefix(f"{{{BLUESTAR}}}"), child.text or "") for child in message]
    return Request(message.get("MsgName", ""), message.get("RqUid", ""), elements)
