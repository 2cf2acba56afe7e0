"""One adapter for each protocol. Nothing outside this package asks which venue a line belongs to."""

from sessions_app.venues.base import Venue
from sessions_app.venues.taifex import TaifexClearingLine, TaifexDropCopy, TaifexOrderLine

VENUES: dict[str, Venue] = {
    "taifex-tmp": TaifexOrderLine(),
    "taifex-tmpdc": TaifexDropCopy(),
    "taifex-tmpcm": TaifexClearingLine(),
}
