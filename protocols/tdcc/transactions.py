"""Transactions, declared as data so that a site can correct or add one."""

import codecs
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files
from itertools import islice
from typing import Any, Self

from protocols import records
from protocols.tdcc.fields import TAG, BadDeclaration, Field, check_types, is_label, require
from protocols.text import Text

CODE = re.compile("[A-Z0-9]{1,16}")
KEY_TYPES = {"code": str, "tx_code": str, "title": str, "changes_state": bool, "blocks": bool}
KEY_TYPES |= {"timeout_seconds": int, "fields": list, "item": list, "success_tag": str, "success_codes": list}
# Every request starts with these two, which have no length field.
HEAD_TAGS = ("TxCod", "BrkCod")
MAX_FIELDS = 50
MAX_TIMEOUT_SECONDS = 300
MAX_RECORDS = 200_000

SHIPPED: dict[str, dict[str, Any]] = {
    table["code"]: table
    for table in tomllib.loads((files(__package__) / "transactions.toml").read_text())["tdcc_transaction"]
}


def _wide_mark(error: UnicodeError) -> tuple[str, int]:
    """Replace a character with a full-width question mark.

    A character outside CP950 took two bytes on the host, and the fields after it must stay in place.
    """
    assert isinstance(error, UnicodeEncodeError)
    return "？" * (error.end - error.start), error.end


codecs.register_error("tdcc-wide", _wide_mark)


@dataclass(frozen=True)
class Definition:
    # MsgName, and TxCod.
    code: str
    tx_code: str
    title: str
    # Such a request is in doubt, not failed, when it goes unanswered.
    changes_state: bool
    # Whether a normal reply must hold blocks.
    blocks: bool
    timeout_seconds: int
    fields: tuple[Field, ...]
    # The records within an <item>, for a site that has their layout.
    item: records.Layout | None
    # If given, a reply is a success only when this tag starts with one of these codes.
    success_tag: str
    success_codes: tuple[str, ...]

    @classmethod
    def parse(cls, table: Mapping[str, Any]) -> Self:
        """Read a `[[tdcc_transaction]]` table. Raises BadDeclaration."""
        check_types(table, KEY_TYPES)
        code = table.get("code", "")
        definition = cls(
            code=code,
            tx_code=table.get("tx_code", code),
            title=table.get("title", code),
            changes_state=table.get("changes_state", True),
            blocks=table.get("blocks", False),
            timeout_seconds=table.get("timeout_seconds", 30),
            fields=_fields(table.get("fields", [])),
            item=_item(table.get("item", [])),
            success_tag=table.get("success_tag", ""),
            success_codes=tuple(table.get("success_codes", ())),
        )
        definition._check()
        return definition

    def _check(self) -> None:
        require(CODE.fullmatch(self.code), "code", self.code)
        require(CODE.fullmatch(self.tx_code), "tx_code", self.tx_code)
        require(is_label(self.title), "title", self.title)
        require(0 < self.timeout_seconds <= MAX_TIMEOUT_SECONDS, "timeout_seconds", self.timeout_seconds)
        if self.success_tag or self.success_codes:
            codes = list(self.success_codes)
            require(TAG.fullmatch(self.success_tag), "success_tag", self.success_tag)
            require(0 < len(codes) <= MAX_FIELDS and all(map(is_label, codes)), "success_codes", codes)
        if not self.changes_state and SHIPPED.get(self.code, {}).get("changes_state"):
            raise BadDeclaration(
                Text("%(code)s changes holdings, so changes_state stays true.", code=self.code)
            )

    def read_items(self, items: Sequence[str]) -> list[records.Values]:
        """The records in a reply's items. Empty if there is no layout. Raises RecordError."""
        found: list[records.Values] = []
        for text in items if self.item else ():
            data = text.encode(records.ENCODING, "tdcc-wide")
            found += islice(self._records_in(data), MAX_RECORDS + 1 - len(found))
            if len(found) > MAX_RECORDS:
                raise records.RecordError(Text("There are more than %(most)s records.", most=MAX_RECORDS))
        return found

    def _records_in(self, data: bytes) -> Iterator[records.Values]:
        assert self.item is not None
        size = sum(field.size for field in self.item.fields if isinstance(field, records.Field))
        for line in data.splitlines():
            for start in range(0, len(line.rstrip()), size):
                yield self.item.read(line[start : start + size].ljust(size))[0]


def _fields(tables: list[object]) -> tuple[Field, ...]:
    if not 0 < len(tables) <= MAX_FIELDS:
        raise BadDeclaration(Text("fields is a list of 1 to %(most)s fields.", most=MAX_FIELDS))
    fields, taken = tuple(map(Field.parse, tables)), set(HEAD_TAGS)
    for tag in (field.tag + ending for field in fields for ending in ("", "Len")):
        if tag in taken:
            raise BadDeclaration(Text("Two fields are named %(field)s.", field=tag))
        taken.add(tag)
    return fields


def _item(fields: list[object]) -> records.Layout | None:
    try:
        layout = records.Layout.parse(fields) if fields else None
    except records.RecordError as error:
        raise BadDeclaration(error.text) from None
    require(not layout or all(isinstance(field, records.Field) for field in layout.fields), "item", fields)
    return layout
