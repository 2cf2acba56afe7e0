"""What a file's name says (3.7): `<code>.<system_type>`, and then perhaps a broker or a timestamp.

A stock market's file comes with a code alone, and is named here or by users: `T30.twse`, `otc-t30.dat`.
"""

import re
from typing import NamedTuple

from console.fields import half_width
from protocols.twse.file_link import SECRET_CODES
from protocols.twse.files import EITHER_MARKET, TABLES
from protocols.twse.markets import Market

MAX_LENGTH = 255
TIMESTAMP_DIGITS = 17
# Browsers and Windows add " (1)" and ".txt".
_PATTERN = re.compile(r"([A-Z][A-Z0-9]{2})(?: ?\(\d+\))?(?:\.([12][01]))?(?![A-Z0-9])", re.ASCII)
MARKET_WORDS = {"TWSE": Market.TWSE, "TSE": Market.TWSE, "TPEX": Market.TPEX, "OTC": Market.TPEX}


class FileName(NamedTuple):
    text: str
    code: str
    system_type: int | None
    # The numbers that follow, such as a session's. A timestamp comes last, and is larger for a newer file.
    numbers: tuple[str, ...] = ()
    # Empty for TAIFEX.
    market: str = ""

    @property
    def timestamp(self) -> str:
        return self.numbers[-1].zfill(TIMESTAMP_DIGITS) if len(self.numbers) == 1 else ""


def read(name: str) -> FileName:
    """The name is only ever shown and compared. It is never a path."""
    text = "".join(each if each.isprintable() else "?" for each in name)[-MAX_LENGTH:]
    match = _PATTERN.match(plain := half_width(text).upper())
    if not (match and match[2]) and (stock := _of_a_stock_market(text, re.findall("[A-Z0-9]+", plain))):
        return stock
    if not match:
        return FileName(text, "", None)
    rest = match.string[match.end() :].split(".")
    numbers = tuple(part for part in rest if re.fullmatch(f"[0-9]{{1,{TIMESTAMP_DIGITS}}}", part))
    return FileName(text, match[1], int(match[2]) if match[2] else None, numbers)


def _of_a_stock_market(text: str, words: list[str]) -> FileName | None:
    market = next((MARKET_WORDS[word] for word in words if word in MARKET_WORDS), None)
    codes = [word[:3] for word in words if re.fullmatch("[A-Z][0-9][A-Z0-9]V?", word)]
    if market:
        first = words[0] if len(words[0]) == 3 and words[0] not in MARKET_WORDS else ""
        return FileName(text, codes[0] if codes else first, None, market=market.value)
    known = next((code for code in codes if code in (*TABLES, *SECRET_CODES)), None)
    return FileName(text, known, None, market=EITHER_MARKET) if known else None
