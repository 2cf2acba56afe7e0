"""The two stock markets, and the businesses that an order socket can log on for."""

from dataclasses import dataclass
from enum import StrEnum

from protocols.text import Text

EXCHANGE_ID = "0000"
PRICE_DECIMALS = 4


class Market(StrEnum):
    TWSE = "twse"
    TPEX = "tpex"

    @property
    def label(self) -> Text:
        return Text("TWSE") if self is Market.TWSE else Text("TPEx")

    @property
    def link_subsystem(self) -> int:
        return 10 if self is Market.TWSE else 91

    @property
    def file_subsystem(self) -> int:
        return 20 if self is Market.TWSE else 92

    @property
    def report_subsystem(self) -> int:
        return 50 if self is Market.TWSE else 95

    @property
    def assignments_file(self) -> str:
        return "B36" if self is Market.TWSE else "B38"


@dataclass(frozen=True)
class Business:
    name: str
    label: Text
    ap_code: str
    # At TWSE and at TPEx; None where that market lacks it.
    subsystems: tuple[int | None, int | None]
    # Its messages' IDs start with this, as T010 does. Empty where it takes no tickets: see `bids`.
    prefix: str = ""
    is_odd_lot: bool = False
    # MESSAGE-TYPE, under FUNCTION-CODE 00.
    keep_alive: int = 2
    keep_alive_reply: int = 5
    last_reply_query: int = 4

    @property
    def is_pass_through(self) -> bool:
        return not self.prefix

    def subsystem(self, market: Market) -> int | None:
        return self.subsystems[market is Market.TPEX]


REGULAR = Business("regular", Text("regular trading"), "0", (30, 93), "T0")
FIXED_PRICE = Business("fixed-price", Text("fixed price"), "7", (32, 98), "P0")
INTRADAY_ODD_LOT = Business("intraday-odd-lot", Text("intraday odd lots"), "C", (33, 83), "O1", True)
ODD_LOT = Business("odd-lot", Text("after-hours odd lots"), "2", (40, 94), "O0", True, 4, 9, 6)
BUSINESSES = {
    business.name: business
    for business in (
        *(REGULAR, FIXED_PRICE, INTRADAY_ODD_LOT, ODD_LOT),
        Business("lending", Text("lending auction"), "4", (31, 90)),
        Business("auction", Text("auction"), "5", (70, None)),
        Business("tender", Text("tender"), "6", (41, None)),
        Business("negotiation", Text("dealer negotiation"), "6", (None, 96), keep_alive=13),
        Business("otc-tender", Text("TPEx tender"), "8", (None, 97)),
        Business("finance-tender", Text("securities-finance tender"), "B", (42, 89)),
    )
}
BY_SUBSYSTEM = {number: each for each in BUSINESSES.values() for number in each.subsystems if number}
