"""The record layouts that twlink ships for TWSE and TPEx, and the hours of their sockets."""

from typing import Any

from protocols.records import definitions_in
from protocols.twse.markets import Market

DEFINITIONS = definitions_in(__package__)
# The second half of a layout's code where the markets share it, and a file's market where that is not known.
EITHER_MARKET = "stock"
TABLES = ("T30", "T32", "T33", "O40", "O60")
TPEX_BOARD_OFFSET = 88

SCHEDULES: dict[str, dict[str, Any]] = {
    "stock-files": {"start": "07:30", "end": "19:00"},
    "stock-reports": {"start": "08:30", "end": "14:40"},
    "stock-orders": {
        "start": "08:30",
        "end": "14:30",
        "periods": ["08:30-13:30 regular", "14:00-14:30 fixed-price"],
    },
    "stock-odd-lots": {
        "start": "09:00",
        "end": "14:30",
        "periods": ["09:00-13:30 intraday-odd-lot", "13:40-14:30 odd-lot"],
    },
    "twse-auctions": {
        "start": "09:00",
        "end": "16:00",
        "periods": ["09:00-12:10 lending", "14:30-15:00 finance-tender", "15:00-16:00 auction"],
    },
    "tpex-auctions": {
        "start": "09:00",
        "end": "16:00",
        "periods": ["09:00-12:10 lending", "14:30-15:00 finance-tender", "15:00-16:00 otc-tender"],
    },
}


def market_of_t30(content: bytes) -> Market:
    """TPEx has one more field, so its last lies in what is filler at TWSE."""
    return Market.TPEX if content[TPEX_BOARD_OFFSET : TPEX_BOARD_OFFSET + 1].isdigit() else Market.TWSE
