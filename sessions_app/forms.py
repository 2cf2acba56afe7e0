"""A line's settings. The browser and `config apply` both pass through this one form."""

from typing import Any

from django import forms
from django.core.validators import RegexValidator
from django.utils.text import capfirst
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from console.fields import Choice, Code, Name, Number
from console.models import Schedule
from console.network import is_host, is_ipv4
from protocols.taifex.systems import SYSTEM_NAMES
from sessions_app.models import BrokerNumber, Line
from sessions_app.venues import VENUES
from sessions_app.venues.taifex import TaifexDropCopy, TaifexOrderLine


def _check_host(host: str) -> None:
    if not is_host(host):
        raise forms.ValidationError(gettext("Enter a host name or an IPv4 address, without a port."))


def _check_source(address: str) -> None:
    if not is_ipv4(address) or address == "0.0.0.0":
        raise forms.ValidationError(gettext("Enter one of the worker host's IPv4 addresses."))


def _protocols() -> list[tuple[str, str]]:
    return [(key, venue.label.render(gettext)) for key, venue in VENUES.items()]


def systems() -> list[tuple[int, str]]:
    return [(int(key), f"{key} · {capfirst(name.render(gettext))}") for key, name in SYSTEM_NAMES.items()]


def schedules() -> list[tuple[str, str]]:
    return [
        ("", gettext("Always on")),
        *((name, name) for name in Schedule.objects.values_list("pk", flat=True)),
    ]


class LineForm(forms.Form):
    name = Name(label=_("Name"))
    protocol = Choice(label=_("Protocol"), choices=_protocols)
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
    password = Code(
        label=_("Line password"),
        required=False,
        validators=[RegexValidator(r"^[0-9]{1,4}\Z", _("A line's password has up to four digits."))],
        widget=forms.PasswordInput(attrs={"autocomplete": "new-password", "inputmode": "numeric"}),
        help_text=_("Never shown. When editing, leave it empty to keep it."),
    )
    host = Code(
        label=_("Exchange host"),
        max_length=253,
        required=False,
        validators=[_check_host],
        help_text=_("Empty: from PA7 or P07, with its backups."),
    )
    port = Number(label=_("Exchange port"), required=False)
    backup_host = Code(label=_("Backup host"), max_length=253, required=False, validators=[_check_host])
    backup_port = Number(
        label=_("Backup port"), required=False, help_text=_("Empty: the same as the primary.")
    )
    source_ip = Code(
        label=_("Source address"),
        required=False,
        validators=[_check_source],
        help_text=_("As registered with the exchange. Only a worker that has it takes the line."),
    )
    source_port = Number(label=_("Source port"), required=False)
    enabled = forms.BooleanField(label=_("Connect this line"), required=False)
    schedule = forms.TypedChoiceField(
        label=_("Schedule"), choices=schedules, required=False, empty_value=None
    )

    max_quantity = Number(label=_("Largest order, in lots"), required=False)
    max_block_quantity = Number(label=_("Largest block trade, in lots of one product"), required=False)
    max_queue = Number(label=_("Most orders queued"), required=False, max_value=10_000)
    max_queue_seconds = Number(
        label=_("Longest wait in the queue, in seconds"), required=False, max_value=600
    )
    order_prefix = Code(
        label=_("First character of order numbers"),
        upper=True,
        required=False,
        validators=[RegexValidator(r"^[A-Z0-9]\Z", _("Enter one letter or digit."))],
        help_text=_("Choose one that the broker's other systems do not use."),
    )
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

    def clean(self) -> dict[str, Any]:
        values = self.cleaned_data
        for key, default in DEFAULTS.items():
            if values.get(key) in (None, ""):
                values[key] = default
        if not self.errors and None in (values["fcm_id"], values["cm_id"]):
            listed = BrokerNumber.objects.filter(
                table__system_type=values["system_type"], broker=values["broker"]
            )
            number = listed.values_list("number", flat=True).first()
            values |= {key: number for key in ("fcm_id", "cm_id") if values[key] is None}
        return values

    def groups(self) -> list[tuple[Any, list[forms.BoundField]]]:
        return [(title, [self[key] for key in keys]) for title, keys in self.GROUPS]


KEYS = tuple(key for key in LineForm.base_fields if key != "password")
# The settings that only some protocols have, and what each is when left empty.
DEFAULTS = {key: getattr(Line(), key) for venue in VENUES.values() for key in venue.own_keys}


def column(key: str) -> str:
    return {"schedule": "schedule_id", "password": "encrypted_password"}.get(key, key)


def settings_of(line: Line) -> dict[str, Any]:
    return {key: getattr(line, column(key)) for key in KEYS}
