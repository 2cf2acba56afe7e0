"""The record layouts that twlink ships for TWSE and TPEx, and what a request for a file says."""

from protocols.records import definitions_in
from protocols.twse.hours import SCHEDULES as SCHEDULES
from protocols.twse.markets import Market

DEFINITIONS = definitions_in(__package__)
# The second half of a layout's code where the markets share it, and a file's market where that is not known.
EITHER_MARKET = "stock"
TABLES = ("T30", "T32", "T33", "O40", "O60")
TPEX_BOARD_OFFSET = 88
# twlink acts on these. TPEx's manuals are not at hand, so there TWSE's layouts are a guess.
ACTED_ON = ("T37", "T38", "T39", "T88")
DEFINITIONS |= {
    f"{code}-tpex": {
        **DEFINITIONS[f"{code}-twse"],
        "code": f"{code}-tpex",
        "provisional": True,
        "needs_every_field": True,
    }
    for code in ACTED_ON
}
# A request for lost trades, the file that answers it, and the message that refuses it (O-001, 18 to 20).
RESEND, RESENT, RESEND_REFUSED = "R30", "R40", "R50"
# B36's TYPE for a TMP socket. The others are the file route, FIX sockets and FIX versions (O-101, 8).
TMP_SOCKET = "02"


def market_of_t30(content: bytes) -> Market:
    """TPEx has one more field, so its last lies in what is filler at TWSE."""
    return Market.TPEX if content[TPEX_BOARD_OFFSET : TPEX_BOARD_OFFSET + 1].isdigit() else Market.TWSE


def usual_text(code: str, broker: str) -> str:
    """What follows FILE-CODE in a request for the broker's own file. Most requests have nothing there."""
    if code in ("B36", "B38"):
        return broker + TMP_SOCKET
    return broker if code in ("T88", "T90") else ""


def resend_text(first: int, last: int, broker: str, digits: int = 8) -> str:
    return f"{first:0{digits}}{last:0{digits}}{broker}"
