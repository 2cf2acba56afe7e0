"""A line's settings. The browser and `config apply` both pass through this one form."""

import ipaddress
import re
import unicodedata
from typing import Any

from django import forms
from django.core.validators import RegexValidator
from django.utils.text import capfirst
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from sessions_app.venues import VENUES
from sessions_app.venues.taifex_kill import SYSTEM_NAMES

HOST_NAME = re.compile(r"(?!-)[a-z0-9_-]{1,63}(\.(?!-)[a-z0-9_-]{1,63})*\.?")


def _half_width(value: Any) -> Any:
    return unicodedata.normalize("NFKC", value).strip() if isinstance(value, str) else value


class Code(forms.CharField):
    """ASCII, however the keyboard was set."""

    def __init__(self, *, upper: bool = False, **options: Any) -> None:
        super().__init__(**options)
        self._fold = str.upper if upper else str.lower

    def to_python(self, value: Any) -> str:
        return self._fold(super().to_python(_half_width(value)) or "")


class Number(forms.IntegerField):
    def __init__(self, *, min_value: int = 1, max_value: int = 0xFFFF, **options: Any) -> None:
        super().__init__(min_value=min_value, max_value=max_value, **options)

    def to_python(self, value: Any) -> int | None:
        return super().to_python(_half_width(value))


class Choice(forms.TypedChoiceField):
    def to_python(self, value: Any) -> Any:
        return (super().to_python(_half_width(value)) or "").lower()


def _check_name(name: str) -> None:
    if "/" in name or not name.isprintable() or not name.strip("."):
        raise forms.ValidationError(gettext("A name may hold any printable character but a slash."))


def _is_ipv4(text: str) -> bool:
    try:
        ipaddress.IPv4Address(text)
    except ValueError:
        return False
    return True


def _check_host(host: str) -> None:
    # A resolver would read "10.1.1" as 10.1.0.1, and dial it.
    looks_numeric = host.rstrip(".").rpartition(".")[2].isdigit()
    if not (_is_ipv4(host) if looks_numeric else HOST_NAME.fullmatch(host)):
        raise forms.ValidationError(gettext("Enter a host name or an IPv4 address, without a port."))


def _check_source(address: str) -> None:
    if not _is_ipv4(address) or address == "0.0.0.0":
        raise forms.ValidationError(gettext("Enter one of the worker host's IPv4 addresses."))


def _protocols() -> list[tuple[str, str]]:
    return [(key, venue.label.render(gettext)) for key, venue in VENUES.items()]


def _systems() -> list[tuple[int, str]]:
    return [(int(key), f"{key} · {capfirst(name.render(gettext))}") for key, name in SYSTEM_NAMES.items()]


class LineForm(forms.Form):
    name = forms.CharField(label=_("Name"), max_length=64, validators=[_check_name])
    protocol = Choice(label=_("Protocol"), choices=_protocols)
    broker = Code(
        label=_("Broker code"),
        upper=True,
        validators=[
            RegexValidator(r"^[A-Z][A-Z0-9]{6}\Z", _("A broker code has seven characters, like F123456."))
        ],
    )
    system_type = Choice(label=_("System"), choices=_systems, coerce=int)
    fcm_id = Number(label=_("Broker number (fcm_id)"), min_value=0)
    cm_id = Number(label=_("Clearing member number (cm_id)"), min_value=0)
    session_id = Number(label=_("Session (session_id)"), min_value=0)
    password = Code(
        label=_("Line password"),
        required=False,
        validators=[RegexValidator(r"^[0-9]{1,4}\Z", _("A line's password has up to four digits."))],
        widget=forms.PasswordInput(attrs={"autocomplete": "new-password", "inputmode": "numeric"}),
        help_text=_("Never shown. When editing, leave it empty to keep it."),
    )
    host = Code(label=_("Exchange host"), max_length=253, validators=[_check_host])
    port = Number(label=_("Exchange port"))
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

    GROUPS = (
        (
            _("Session"),
            ("name", "protocol", "broker", "system_type", "fcm_id", "cm_id", "session_id", "password"),
        ),
        (_("Socket and ports"), ("host", "port", "backup_host", "backup_port", "source_ip", "source_port")),
        (_("Running"), ("enabled",)),
    )

    def groups(self) -> list[tuple[Any, list[forms.BoundField]]]:
        return [(title, [self[key] for key in keys]) for title, keys in self.GROUPS]


KEYS = tuple(key for key in LineForm.base_fields if key != "password")
