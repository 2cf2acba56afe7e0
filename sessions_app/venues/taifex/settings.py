"""The settings that only TAIFEX lines have."""

from dataclasses import dataclass

from django.db.models import QuerySet

from protocols.taifex.systems import SystemType
from protocols.text import NO_TEXT, Text
from sessions_app.interfaces import Settings
from sessions_app.models import Line
from sessions_app.venues.taifex.investors import MEANINGS

FAMILY = "taifex"
ORDER_LINE, DROP_COPY, CLEARING = PROTOCOLS = ("taifex-tmp", "taifex-tmpdc", "taifex-tmpcm")


@dataclass(frozen=True)
class TaifexSettings(Settings):
    # None until the exchange's P06 supplies them.
    fcm_id: int | None = None
    cm_id: int | None = None
    session_id: int = 0
    system_type: int = 0

    # For orders that give none. Empty until an admin has chosen.
    investor_flag: str = ""
    # What is sent until then. It is 2 on lines from before there was a choice.
    fallback_investor_flag: str = "1"
    max_block_quantity: int = 2000
    cancel_order_sec: int = 0
    short_reports: bool = False
    subscribe_b50: bool = False

    target_id: int | None = None
    receive_rate: int = 0
    # The session_id of the order line that a drop copy copies.
    copy_of: int | None = None

    @property
    def system(self) -> SystemType:
        return SystemType(self.system_type)

    @property
    def flag_in_use(self) -> str:
        return self.investor_flag or self.fallback_investor_flag

    @property
    def flag_meaning(self) -> Text:
        return MEANINGS.get(self.flag_in_use, NO_TEXT)


def taifex_lines(**settings: int) -> QuerySet[Line]:
    """Return TAIFEX's lines, or those of them that have these settings."""
    return Line.objects.filter(protocol__in=PROTOCOLS, settings__contains=settings)
