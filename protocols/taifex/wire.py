"""TMP's field types (2.1): big-endian integers, fixed-width text and the two forms of a symbol."""

import struct
from collections.abc import Mapping
from typing import Any, Protocol

from protocols.records import ENCODING

Fields = dict[str, Any]
VENUE_ENCODING = ENCODING


class Wire(Protocol):
    """How one field is read and written. `record` holds its neighbours, which a symbol's form depends on."""

    size: int

    def read(self, raw: bytes, record: Mapping[str, Any]) -> Any: ...

    def write(self, value: Any, record: Mapping[str, Any]) -> bytes: ...


class Integer:
    def __init__(self, code: str) -> None:
        self._struct = struct.Struct(f">{code}")
        self.size = self._struct.size

    def read(self, raw: bytes, record: Mapping[str, Any]) -> Any:
        return self._struct.unpack(raw)[0]

    def write(self, value: Any, record: Mapping[str, Any]) -> bytes:
        return self._struct.pack(value)


class Pair:
    """One integer for each leg of a spread."""

    def __init__(self, code: str) -> None:
        self._struct = struct.Struct(f">2{code}")
        self.size = self._struct.size

    def read(self, raw: bytes, record: Mapping[str, Any]) -> Any:
        return list(self._struct.unpack(raw))

    def write(self, value: Any, record: Mapping[str, Any]) -> bytes:
        return self._struct.pack(*value)


class Undecodable(str):
    """Text that is not valid CP950. It reads with `\\xNN` for each bad byte and writes back unchanged."""

    raw: bytes


class Chars:
    """Left-justified text. With size 0 it takes the rest of the message."""

    def __init__(self, size: int, padding: bytes = b" ") -> None:
        self.size = size
        self._padding = padding

    def read(self, raw: bytes, record: Mapping[str, Any]) -> Any:
        if self.size:
            raw = raw.rstrip(self._padding)
        text = raw.decode(VENUE_ENCODING, "backslashreplace")
        # CP950 has two codes for a few characters, so decoding without error is not proof enough.
        if raw.isascii() or text.encode(VENUE_ENCODING) == raw:
            return text
        flagged = Undecodable(text)
        flagged.raw = raw
        return flagged

    def write(self, value: Any, record: Mapping[str, Any]) -> bytes:
        if isinstance(value, Undecodable):
            value = value.raw
        raw: bytes = value if isinstance(value, bytes) else value.encode(VENUE_ENCODING)
        if self.size and len(raw) > self.size:
            raise ValueError(f"{value!r} is longer than {self.size} bytes")
        return raw.ljust(self.size, self._padding)


class Hex:
    """The rest of the message, as opaque bytes."""

    size = 0

    def read(self, raw: bytes, record: Mapping[str, Any]) -> Any:
        return raw.hex()

    def write(self, value: Any, record: Mapping[str, Any]) -> bytes:
        return value if isinstance(value, bytes) else bytes.fromhex(value)


class Record:
    """Named fields back to back. Only the last may be of open length."""

    def __init__(self, **fields: Wire) -> None:
        self.fields = fields
        self.size = sum(wire.size for wire in fields.values())
        self.open_ended = any(wire.size == 0 for wire in fields.values())

    def read(self, raw: bytes, record: Mapping[str, Any] | None = None) -> Fields:
        values: Fields = {}
        start = 0
        for name, wire in self.fields.items():
            end = start + wire.size if wire.size else len(raw)
            values[name] = wire.read(raw[start:end], values)
            start = end
        return values

    def write(self, value: Any, record: Mapping[str, Any] | None = None) -> bytes:
        parts = []
        for name, wire in self.fields.items():
            if name not in value:
                raise ValueError(f"{name} is missing")
            try:
                parts.append(wire.write(value[name], value))
            except (struct.error, ValueError, TypeError, AttributeError) as error:
                raise ValueError(f"{name}: {error}") from error
        return b"".join(parts)

    def offset(self, name: str) -> int:
        names = list(self.fields)
        return sum(self.fields[earlier].size for earlier in names[: names.index(name)])


U8, U16, U32, I32, I64 = (Integer(code) for code in "BHIiq")
CHAR = Chars(1)
MSG_TIME = Record(epoch_s=I32, ms=U16)


class Symbol:
    """A product, by number or by name as the message's symbol_type says (2.1.4)."""

    NUMERIC_TYPES = (1, 3)
    _numeric = Record(pseq1=U16, pseq2=U16, leg_side=Pair("B"), comb_op=U8)

    def __init__(self, size: int) -> None:
        self.size = size
        self._text = Record(symbol=Chars(size))

    def _form(self, record: Mapping[str, Any]) -> Record:
        return self._numeric if record["symbol_type"] in self.NUMERIC_TYPES else self._text

    def read(self, raw: bytes, record: Mapping[str, Any]) -> Any:
        return self._form(record).read(raw)

    def write(self, value: Any, record: Mapping[str, Any]) -> bytes:
        return self._form(record).write(value).ljust(self.size, b"\0")
