"""The settings that only TWSE and TPEx sockets have."""

from dataclasses import dataclass

from django.db import models
from django.utils.translation import gettext_lazy as _

from protocols.twse.markets import BUSINESSES, Business
from sessions_app.interfaces import Settings
from sessions_app.models import Line

FAMILY = "stock"


class Function(models.TextChoices):
    """What a TWSE or TPEx socket is for."""

    FILE_SEND = "file-send", _("Sends files")
    FILE_RECEIVE = "file-receive", _("Receives files")
    REPORT = "report", _("Trade reports")
    ORDER = "order", _("Orders")


@dataclass(frozen=True)
class SocketSettings(Settings):
    socket_id: str = ""
    function: str = ""
    # An order socket's trading session, unless its schedule has periods.
    business: str = "regular"
    # 4K messages.
    extended: bool = False
    # The width of a report socket's numbers. None: as the market is known, or found, to have them.
    sequence_digits: int | None = None
    silence_seconds: int = 25
    heartbeat_seconds: int = 60
    reply_seconds: int = 90

    @property
    def function_label(self) -> str:
        return str(Function(self.function).label)


def business_now(line: Line) -> Business:
    """Return the trading session that an order socket is in."""
    return BUSINESSES[line.period or SocketSettings.of(line).business]
