"""One adapter for each protocol. Nothing outside this package asks which venue a line belongs to."""

from protocols.twse.markets import Market
from sessions_app.venues.base import Venue
from sessions_app.venues.stock import Socket
from sessions_app.venues.taifex import TaifexClearingLine, TaifexDropCopy, TaifexOrderLine

VENUES: dict[str, Venue] = {
    "taifex-tmp": TaifexOrderLine(),
    "taifex-tmpdc": TaifexDropCopy(),
    "taifex-tmpcm": TaifexClearingLine(),
    "twse-tmp": Socket(Market.TWSE),
    "tpex-tmp": Socket(Market.TPEX),
}
