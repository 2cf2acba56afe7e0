"""Where TWSE and TPEx differ: subsystem numbers, status codes, a file code and a field's width."""

from dataclasses import dataclass

from simulator.twse.settings import FILE_RECEIVE, FILE_SEND, ORDER, REPORT

# AP-CODEs.
REGULAR, FIXED_PRICE, INTRADAY_ODD_LOT, AFTER_HOURS_ODD_LOT = BOOKED = ("0", "7", "C", "2")
ODD_LOTS = (INTRADAY_ODD_LOT, AFTER_HOURS_ODD_LOT)
LENDING, AUCTION, TENDER, TPEX_TENDER, FINANCE_TENDER = "4", "5", "6", "8", "B"
EXTENDED_FILES, EXTENDED_REPORTS = "9", "A"


@dataclass(frozen=True)
class Dialect:
    title: str
    link: bytes
    files: bytes
    reports: bytes
    orders: dict[str, bytes]  # by AP-CODE
    duplicate_order: int
    socket_list: str
    dealer_barred: int = 27
    sequence_digits: int = 8
    # The sessions that have the layouts of TWSE's lending, auction and tender manuals.
    auctions: tuple[str, ...] = (LENDING, AUCTION, TENDER, FINANCE_TENDER)

    def subsystems(self, function: str) -> dict[str, bytes]:
        """The AP-CODEs that a socket of this function may log on with, and where each leads."""
        files = dict.fromkeys(("1", EXTENDED_FILES), self.files)
        reports = dict.fromkeys(("3", EXTENDED_REPORTS), self.reports)
        return {ORDER: self.orders, REPORT: reports, FILE_SEND: files, FILE_RECEIVE: files}[function]


_TWSE_ORDERS = {
    "0": b"30",
    "2": b"40",
    "4": b"31",
    "5": b"70",
    "6": b"41",
    "7": b"32",
    "B": b"42",
    "C": b"33",
}
_TPEX_ORDERS = {
    "0": b"93",
    "2": b"94",
    "4": b"90",
    "6": b"96",
    "7": b"98",
    "8": b"97",
    "B": b"89",
    "C": b"83",
}

DIALECTS = {
    "twse": Dialect("TWSE", b"10", b"20", b"50", _TWSE_ORDERS, duplicate_order=40, socket_list="B36"),
    "tpex": Dialect(
        "TPEx",
        b"91",
        b"92",
        b"95",
        _TPEX_ORDERS,
        duplicate_order=41,
        socket_list="B38",
        dealer_barred=28,
        sequence_digits=6,
        auctions=(LENDING, TPEX_TENDER, FINANCE_TENDER),
    ),
}
