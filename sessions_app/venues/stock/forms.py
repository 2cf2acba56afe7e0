from typing import Any

from django import forms
from django.core.validators import RegexValidator
from django.utils.text import capfirst
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from console.fields import Choice, Code, Number, half_width
from protocols.twse.markets import BUSINESSES
from protocols.twse.trades import SIZES
from sessions_app.lines.forms import BaseLineForm, check_host, check_source, defaults, protocols
from sessions_app.venues.stock.lines import TIMERS
from sessions_app.venues.stock.order_socket import ORDER_KEYS
from sessions_app.venues.stock.settings import FAMILY, Function, SocketSettings


class PaddedCode(Code):
    """Spreadsheets, and numbers in TOML, drop leading zeros."""

    def __init__(self, width: int, problem: Any, **options: Any) -> None:
        super().__init__(
            upper=True, validators=[RegexValidator(rf"^[0-9A-Z]{{{width}}}\Z", problem)], **options
        )
        self._width = width

    def to_python(self, value: Any) -> str:
        text = super().to_python(value)
        return text.zfill(self._width) if text.isdecimal() else text


class BrokerCode(forms.RegexField):
    def to_python(self, value: Any) -> str | None:
        return super().to_python(half_width(value))


def businesses() -> list[tuple[str, str]]:
    return [(name, capfirst(each.label.render(gettext))) for name, each in BUSINESSES.items()]


def check_digits(digits: int) -> None:
    if digits not in SIZES:
        raise forms.ValidationError(gettext("A report number has 8 or 6 digits."))


class SocketForm(BaseLineForm):
    protocol = Choice(label=_("Protocol"), choices=lambda: protocols(FAMILY))
    # A branch's code may end in a letter of either case.
    broker = BrokerCode(
        r"^[0-9A-Za-z]{4}\Z",
        strip=True,
        label=_("Broker code"),
        error_messages={"invalid": _("A securities broker's code has four characters, like 9999.")},
    )
    socket_id = PaddedCode(2, _("A socket ID has two characters, like 04."), label=_("Socket ID"))
    function = Choice(label=_("Function"), choices=Function.choices)
    extended = forms.BooleanField(label=_("4K messages (AP-CODE 9 or A)"), required=False)
    host = Code(label=_("Exchange host"), max_length=253, validators=[check_host])
    port = Number(label=_("Exchange port"))
    source_port = Number(label=_("Source port"))
    backup_source_ip = Code(label=_("Backup source address"), required=False, validators=[check_source])
    backup_source_port = Number(label=_("Backup source port"), required=False)
    business = Choice(
        label=_("Business"),
        choices=businesses,
        required=False,
        help_text=_("A schedule that names businesses takes its place."),
    )
    sequence_digits = Number(
        label=_("Digits of a report number"),
        required=False,
        validators=[check_digits],
        help_text=_("8 or 6. Left empty, it is 8 at TWSE, and at TPEx whichever works."),
    )
    silence_seconds = Number(label=_("Reconnect after silence of, in seconds"), required=False, max_value=600)
    heartbeat_seconds = Number(label=_("Send a heartbeat after, in seconds"), required=False, max_value=600)
    reply_seconds = Number(label=_("Wait for a reply, in seconds"), required=False, max_value=600)

    GROUPS = (
        (_("Session"), ("name", "protocol", "broker", "socket_id", "function", "password", "extended")),
        (
            _("Socket and ports"),
            ("host", "port", "source_ip", "source_port", "backup_source_ip", "backup_source_port"),
        ),
        (_("Order lines only"), ORDER_KEYS),
        (_("Report sockets only"), ("sequence_digits",)),
        (_("Timers"), TIMERS),
        (_("When to connect"), ("schedule", "enabled")),
    )
    DEFAULTS = defaults("extended", "sequence_digits", *ORDER_KEYS, *TIMERS, settings=SocketSettings)
    OTHER_HEADERS = {
        "socket_id": ("socket", "Socket 編號", "PVC", "PVC ID", "PVC 代號"),
        "function": ("用途", "功能別"),
        "extended": ("4K",),
        "business": ("業務別",),
    }
    OTHER_CHOICES = {
        "twse-tmp": ("TWSE", "證交所", "上市"),
        "tpex-tmp": ("TPEx", "櫃買中心", "櫃買", "上櫃"),
        "file-send": ("檔案傳送", "送檔"),
        "file-receive": ("檔案接收", "收檔"),
        "report": ("回報",),
        "order": ("下單",),
    }
