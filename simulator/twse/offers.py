"""The stocks on offer in the lending, auction and tender sessions, and the files that list them."""

from datetime import date

from simulator.twse.catalogue import STOCKS, Stock
from simulator.twse.messages import ENCODING

MAX_QUANTITY = 100_000
SERIAL = "01"
LENDING_FILE = "V01"
# Each file's record length.
FILES = {LENDING_FILE: 30, "A02": 100, "E02": 100, "E03": 50}
_APPLICANT = b"8880"


def on_offer(market: str) -> dict[str, Stock]:
    """Every standard stock but the last, which is left out so that a refusal can be shown."""
    return dict(list(STOCKS[market].items())[:-1])


def highest_lending_fee(stock: Stock) -> int:
    return stock.reference * 7 // 100


def offer_file(code: str, market: str, day: date, unit: int) -> bytes:
    today = f"{day:%Y%m%d}".encode()
    return b"".join(_record(code, each, today, unit).ljust(FILES[code]) for each in on_offer(market).values())


def _record(code: str, stock: Stock, today: bytes, unit: int) -> bytes:
    number, serial = stock.code.encode().ljust(6), SERIAL.encode()
    quantities = b"%012d%012d%012d%04d" % (MAX_QUANTITY, unit, MAX_QUANTITY, unit)
    match code:
        case "V01":
            return b"%b%06d%08d" % (number, MAX_QUANTITY, highest_lending_fee(stock))
        case "A02":
            no_floor, account, method, notice = b"0" * 9, b"0" * 7, b"1", b"00000001"
            return today + number + quantities + no_floor + _APPLICANT + account + method + today * 2 + notice
        case "E02":
            name = stock.name.encode(ENCODING).ljust(16)
            return today + number + name + serial + quantities + _APPLICANT * 2 + b"1"
    return b"%b%b%b%012d%09d" % (today, number, serial, MAX_QUANTITY, stock.reference)
