"""A file's records, by its layout."""

import codecs
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

from django.core.files.uploadedfile import UploadedFile

from console import layouts, secrets
from console.config.sections import HIDDEN
from console.errors import Invalid
from console.inputs import MARKED_ENCODINGS, decode_text
from console.layouts import SiteLayout
from files_app.models import VenueFile
from protocols.records import ENCODING, Embedded, RecordError, Values
from protocols.taifex import addresses, codec
from protocols.text import NO_TEXT, Text
from protocols.twse import trades
from protocols.twse.codec import trade_fields
from protocols.twse.files import EITHER_MARKET, RESENT, market_of_t30

MAX_BYTES = 64 * 1024 * 1024
BYTE_ORDER_MARKS = (codecs.BOM_UTF8, *(mark for mark, _ in MARKED_ENCODINGS))
ADDRESS_CODES = ("P07", "PA7")


def layout_of(file: VenueFile) -> SiteLayout | None:
    """The markets use many of TAIFEX's codes for other things, so theirs end in the market."""
    code = "B36" if file.is_sealed and file.code == "B38" else file.code
    codes = [f"{code}-{file.market}", f"{code}-{EITHER_MARKET}"] if file.market else [code]
    return layouts.first_of(*codes)


def has_trades(file: VenueFile) -> bool:
    """R40's records have two widths, so no one layout reads it."""
    return bool(file.market) and file.code == RESENT


def is_readable(file: VenueFile) -> bool:
    return bool(layout_of(file)) or has_trades(file) or (file.code in ADDRESS_CODES and not file.market)


def tell_market(file: VenueFile) -> None:
    """Where the name does not say, T30's own layout does."""
    if (file.code, file.market) == ("T30", EITHER_MARKET) and file.size <= MAX_BYTES:
        with suppress(Invalid):
            file.market = market_of_t30(as_the_exchange_wrote_it(b"".join(file.content())).lstrip()).value


def unsealed(file: VenueFile) -> bytes:
    return secrets.decrypt(b"".join(file.content()).decode()).encode("latin-1")


def uploaded(file: "UploadedFile[bytes]") -> bytes:
    _check_size(file.name or "", file.size or 0)
    return bytes(file.read())


def _check_size(name: str, size: int) -> None:
    if size > MAX_BYTES:
        raise Invalid(Text("%(name)s is larger than %(most)s MB.", name=name, most=MAX_BYTES // 2**20))


def records(file: VenueFile) -> Iterator[Values]:
    """Raises RecordError or Invalid, perhaps part-way."""
    _check_size(file.name, file.size)
    if has_trades(file):
        return map(trade_fields, trades.in_file(b"".join(file.content())))
    if not (site := layout_of(file)):
        return addresses.records(as_the_exchange_wrote_it(b"".join(file.content())), file.system_type)
    if file.is_sealed:
        return _sealed_records(file, site)
    content = b"".join(file.content())
    is_binary = any(isinstance(field, Embedded) for field in site.layout.fields)
    return site.records(content if is_binary else as_the_exchange_wrote_it(content))


def _sealed_records(file: VenueFile, site: SiteLayout) -> Iterator[Values]:
    """All or none, and with no word of the misfit: a wrong layout would put passwords in other fields."""
    try:
        return iter(list(site.records(as_the_exchange_wrote_it(unsealed(file)))))
    except RecordError:
        raise Invalid(Text("It does not fit the layout %(code)s.", code=site.code)) from None
    except secrets.Undecryptable as error:
        raise Invalid(error.text) from None


def excerpt(file: VenueFile, start: int, count: int, word: str = "") -> tuple[list[tuple[int, Values]], Text]:
    """Numbered records that hold `word`, up to the first that cannot be read; and why it cannot."""
    rows: list[tuple[int, Values]] = []
    try:
        numbered = enumerate(map(_plain, records(file)), 1)
        matching = (
            each for each in numbered if not word or word.lower() in str(list(each[1].values())).lower()
        )
        rows.extend(islice(matching, start, start + count))
    except (RecordError, Invalid) as error:
        return rows, error.text
    return rows, NO_TEXT


def _plain(record: Values) -> dict[str, Any]:
    """With any binary message spread out into its fields."""
    spread: dict[str, Any] = {}
    for name, value in record.items():
        if isinstance(value, bytes):
            message = codec.decode(value)
            spread |= {"type": message.type} | {
                key: each for key, each in message.fields.items() if key not in ("hdr", "CheckSum")
            }
        else:
            spread[name] = HIDDEN if "PASSWORD" in name else value
    return spread


def as_the_exchange_wrote_it(content: bytes) -> bytes:
    """Fields are counted in CP950 bytes, so a file that an editor saved as Unicode is turned back."""
    if (
        b"\0" not in content[:2]
        and not content.startswith(BYTE_ORDER_MARKS)
        and not _is_utf8_chinese(content)
    ):
        return content
    return decode_text(content).encode(ENCODING, "two_wide")


def _is_utf8_chinese(content: bytes) -> bool:
    try:
        return not content.decode().isascii()
    except UnicodeDecodeError:
        return False


def _two_wide(error: UnicodeError) -> tuple[str, int]:
    """A character that CP950 lacks still took two bytes of its field."""
    assert isinstance(error, UnicodeEncodeError)
    return "??" * (error.end - error.start), error.end


codecs.register_error("two_wide", _two_wide)
