"""Whole documents: TDCC's replies, record files and their layouts, the configuration file and tables."""

import json
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from typing import Any
from uuid import UUID

import tomli_w

from console.config import reading
from console.errors import Invalid
from fuzz import taifex
from fuzz.target import MARK, Target, showable
from protocols.records import Field, Group, Layout, RecordError
from protocols.taifex import addresses
from protocols.taifex import files as taifex_files
from protocols.tdcc import replies, requests
from protocols.tdcc.fields import BadDeclaration, BadValue
from protocols.tdcc.transactions import SHIPPED, Definition
from protocols.twse import files as twse_files

UID = UUID(int=1)
QUERY = Definition.parse(SHIPPED["334F"] | {"item": ["StockNo X(6)", "shares 9(4)"]})
RESERVE = Definition.parse(SHIPPED["332"] | {"success_tag": "OpMsg", "success_codes": ["W103"]})
DEFINITIONS = [
    entry
    for each in (taifex_files, twse_files)
    for entry in each.DEFINITIONS.values()
    if not entry.get("is_paths")
]
LAYOUTS = [Layout.parse(entry["fields"]) for entry in DEFINITIONS]


def read_reply(data: bytes) -> None:
    for definition, label in ((QUERY, ""), (RESERVE, "text/xml; charset=big5")):
        outcome = replies.read(definition, UID, 200, data, label)
        showable(outcome.error)
        showable([outcome.details, outcome.items])
        assert "\0" not in "".join([*outcome.details.values(), *outcome.items]), "jsonb cannot hold NUL."
        with suppress(RecordError):
            showable(definition.read_items(outcome.items))


def _replies() -> Iterator[bytes]:
    blocks = "".join(
        f"<blk><start/><status>{last}</status><itemno>{last + 1:07}</itemno>{inside}<blk.end/></blk>"
        for last, inside in enumerate(["<item>台積電0012</item>", "<itemtrail>END</itemtrail>"])
    )
    for body in (
        f'<BlueStar MsgName="334F" RqUid="{UID}"><STATUS>0</STATUS>{blocks}</BlueStar>',
        '<BlueStar MsgName="332" Status="0"><STATUS>0</STATUS><OpMsg>W103&#x0;</OpMsg></BlueStar>',
        '<BlueStar Status="9"><STATUS>1</STATUS><ERRORMSG><![CDATA[餘額不足]]></ERRORMSG></BlueStar>',
        "<s:Fault><faultcode>s:Client</faultcode><faultstring>No.</faultstring></s:Fault>",
    ):
        soap = f'<s:Envelope xmlns:s="{requests.SOAP_NAMESPACE}"><s:Body>{body}</s:Body></s:Envelope>'
        for encoding, codec in requests.CODECS.items():
            yield f'<?xml version="1.0" encoding="{encoding}"?>{soap}'.encode(codec)
    yield b'<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>'


def read_records(data: bytes) -> None:
    if (choice := data[0] if data else 0) >= len(LAYOUTS):
        showable(list(addresses.records(data[1:], 20)))
    else:
        showable(list(LAYOUTS[choice].log_lines(data[1:])))
        showable(list(LAYOUTS[choice].records(data[1:])))


def _specimen(layout: Layout) -> bytes:
    return b"".join(
        _field_specimen(field)
        if isinstance(field, Field)
        else _specimen(field.layout)
        if isinstance(field, Group)
        else taifex.report(1)
        for field in layout.fields
    )


def _field_specimen(field: Field) -> bytes:
    for text in (
        "1",
        "A",
        "B",
        "C",
        "N",
        "",
        "F123456",
        "01",
        "0101",
        "101",
        "090000",
        "090000123",
        "20260105",
    ):
        with suppress(RecordError):
            return field.write(text)
    raise AssertionError(f"No specimen fits {field.name}.")


def _files() -> Iterator[bytes]:
    for choice, layout in enumerate(LAYOUTS):
        yield bytes([choice]) + _specimen(layout) * 2
    yield b"\xffconnection_svr_name,port\r\nf001000.test.session1.tmpbak1.fut.taifex,10016\n"


def _table(data: bytes) -> dict[str, Any]:
    """Parse TOML, or return an empty table. Bad TOML has a target of its own."""
    try:
        return tomllib.loads(data.decode())
    except (ValueError, RecursionError):
        return {}


def read_layout(data: bytes) -> None:
    """A site's layout, then a file read with it and written back."""
    definition, _mark, content = data.partition(MARK)
    layout = Layout.parse(_table(definition).get("fields"))
    assert "\\u0000" not in json.dumps([field.name for field in layout.fields]), "jsonb cannot hold NUL."
    for values in layout.records(content):
        showable(values)
        layout.write(values)


def _layouts() -> Iterator[bytes]:
    for entry, layout in zip(DEFINITIONS, LAYOUTS, strict=True):
        yield tomli_w.dumps({"fields": entry["fields"]}).encode() + MARK + _specimen(layout)
    yield b"fields = ['a X(2) 0{1,2}', 'b S9(3)V9(2)?', 'filler 9(1)']" + MARK + b"00+001251"


def read_declaration(data: bytes) -> None:
    """A site's TDCC transaction, then a request made with it."""
    table = _table(data)
    given = table.pop("given", {})
    definition = Definition.parse(table)
    for encoding in requests.CODECS:
        requests.build(definition, "9999", given if isinstance(given, dict) else {}, UID, encoding)


def _declarations() -> Iterator[bytes]:
    given = {"AccountNo": "99991234567", "RelBrkNo": "0001", "StockNo": "2330", "BalanceType": 1}
    yield tomli_w.dumps(SHIPPED["334F"] | {"given": given, "item": ["a X(6)"]}).encode()
    field = {"tag": "Name", "size": 20, "kind": "text", "pad": "spaces"}
    shares = {"tag": "Shares", "size": 9, "kind": "number"}
    given = {"Name": "宏碁 & co", "Shares": "2,000"}
    yield tomli_w.dumps({"code": "X1", "fields": [field, shares], "given": given}).encode()


def read_config(data: bytes) -> None:
    showable(reading.parse(data))


def _configs() -> list[bytes]:
    text = '[[Line]]\r\nname\u3000= "期貨-1"\nport = 10_016\nat = 08:30:00\nx = [{ a = 1.5, b = true }] # c\n'
    return [text.encode(encoding) for encoding in ("utf-8-sig", "cp950", "utf-16", "utf-16-be")]


TARGETS = {
    "tdcc-replies": Target(read_reply, _replies),
    "tdcc-requests": Target(read_declaration, _declarations, (BadDeclaration, BadValue)),
    "record-files": Target(read_records, _files, (RecordError,)),
    "record-layouts": Target(read_layout, _layouts, (RecordError,)),
    "config": Target(read_config, _configs, (Invalid,)),
}
