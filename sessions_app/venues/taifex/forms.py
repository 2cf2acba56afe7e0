from typing import Any

from django import forms
from django.core.validators import RegexValidator
from django.utils.choices import CallableChoiceIterator
from django.utils.text import capfirst
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from console.fields import Choice, Code, Number, half_width
from protocols.taifex.systems import SYSTEM_NAMES
from sessions_app.lines.forms import BaseLineForm, check_host, defaults, protocols
from sessions_app.models import BrokerNumber
from sessions_app.venues.taifex import investors
from sessions_app.venues.taifex.lines import TaifexDropCopy, TaifexOrderLine
from sessions_app.venues.taifex.settings import FAMILY, TaifexSettings


def systems() -> list[tuple[int, str]]:
    return [(int(key), f"{key} · {capfirst(name.render(gettext))}") for key, name in SYSTEM_NAMES.items()]


class InvestorFlagField(forms.RegexField):
    """Keeps the letter's case, which `Code` and `Choice` would not."""

    def __init__(self, empty_label: Any = None, **options: Any) -> None:
        first = [("", empty_label)] if empty_label else []
        super().__init__(
            r"^[0-9A-Za-z]\Z",
            strip=True,
            label=_("Investor flag"),
            required=not empty_label,
            widget=forms.Select(choices=CallableChoiceIterator(lambda: [*first, *investors.choices()])),
            error_messages={"invalid": _("Enter one letter or digit.")},
            **options,
        )

    def to_python(self, value: Any) -> str | None:
        return super().to_python(half_width(value))


class LineForm(BaseLineForm):
    protocol = Choice(label=_("Protocol"), choices=lambda: protocols(FAMILY))
    broker = Code(
        label=_("Broker code"),
        upper=True,
        validators=[
            RegexValidator(r"^[A-Z][A-Z0-9]{6}\Z", _("A broker code has seven characters, like F123456."))
        ],
    )
    system_type = Choice(label=_("System"), choices=systems, coerce=int)
    fcm_id = Number(
        label=_("Broker number (fcm_id)"),
        min_value=0,
        required=False,
        help_text=_("Empty: looked up in P06."),
    )
    cm_id = Number(
        label=_("Clearing member number (cm_id)"),
        min_value=0,
        required=False,
        help_text=_("Empty: the broker's own number in P06."),
    )
    session_id = Number(label=_("Session (session_id)"), min_value=0)
    host = Code(
        label=_("Exchange host"),
        max_length=253,
        required=False,
        validators=[check_host],
        help_text=_("Empty: from PA7 or P07, with its backups."),
    )
    port = Number(label=_("Exchange port"), required=False)
    backup_host = Code(label=_("Backup host"), max_length=253, required=False, validators=[check_host])
    backup_port = Number(
        label=_("Backup port"), required=False, help_text=_("Empty: the same as the primary.")
    )
    source_port = Number(label=_("Source port"), required=False)
    investor_flag = InvestorFlagField(_("Not chosen"), help_text=_("For orders that give none."))
    max_block_quantity = Number(label=_("Largest block trade, in lots of one product"), required=False)
    cancel_order_sec = Number(
        label=_("Refuse late orders (cancel_order_sec)"),
        required=False,
        min_value=0,
        max_value=255,
        help_text=_("The exchange refuses an order that took more seconds than this to arrive. 0: never."),
    )
    short_reports = forms.BooleanField(label=_("Short reports (R22)"), required=False)
    subscribe_b50 = forms.BooleanField(
        label=_("Ask for this session's B50 at the close (K102)"), required=False
    )
    target_id = Number(
        label=_("Stream (target_id)"),
        required=False,
        help_text=_("Drop copy: 7 (the default) or 17. Clearing: 8 (the default), 18, 9, 19, 3, 13 or 23."),
    )
    receive_rate = Number(
        label=_("Most reports a second"),
        required=False,
        min_value=0,
        max_value=25_500,
        step_size=100,
        help_text=_("0: as fast as the exchange can send."),
    )
    copy_of = Number(
        label=_("Copies session"),
        required=False,
        min_value=0,
        help_text=_("The session_id of a drop copy's order line. Their fills are then compared."),
    )

    GROUPS = (
        (
            _("Session"),
            ("name", "protocol", "broker", "system_type", "fcm_id", "cm_id", "session_id", "password"),
        ),
        (_("Socket and ports"), ("host", "port", "backup_host", "backup_port", "source_ip", "source_port")),
        (_("Order lines only"), TaifexOrderLine.own_keys),
        (_("Drop copy and clearing lines only"), TaifexDropCopy.own_keys),
        (_("When to connect"), ("schedule", "enabled")),
    )
    DEFAULTS = defaults(*TaifexOrderLine.own_keys, *TaifexDropCopy.own_keys, settings=TaifexSettings)
    AT_ONCE = ("copy_of", "max_block_quantity", "investor_flag")
    OF_THE_BROKER = ("fcm_id", "cm_id")
    OTHER_HEADERS = {
        "system_type": ("系統", "系統類別"),
        "session_id": ("連線代號", "Session 代號"),
        "investor_flag": ("身分碼", "身份碼"),
    }
    OTHER_CHOICES = {"taifex-tmp": ("TAIFEX", "期交所")}

    def clean(self) -> dict[str, Any]:
        values = super().clean()
        if not self.errors and None in (values["fcm_id"], values["cm_id"]):
            listed = BrokerNumber.objects.filter(
                table__system_type=values["system_type"], broker=values["broker"]
            )
            number = listed.values_list("number", flat=True).first()
            values |= {key: number for key in ("fcm_id", "cm_id") if values[key] is None}
        return values
