"""A line's settings. The browser and `config apply` both pass through these forms."""

from typing import Any

from django import forms
from django.core.validators import RegexValidator
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from console.fields import Code, Name, Number
from console.network import is_host, is_ipv4
from console.schedules import schedule_choices
from sessions_app.models import Line
from sessions_app.venues import VENUES


def check_host(host: str) -> None:
    if not is_host(host):
        raise forms.ValidationError(gettext("Enter a host name or an IPv4 address, without a port."))


def check_source(address: str) -> None:
    if not is_ipv4(address) or address == "0.0.0.0":
        raise forms.ValidationError(gettext("Enter one of the worker host's IPv4 addresses."))


def protocols(family: str) -> list[tuple[str, str]]:
    return [(key, venue.label.render(gettext)) for key, venue in VENUES.items() if venue.family == family]


schedules = schedule_choices


class BaseLineForm(forms.Form):
    GROUPS: tuple[tuple[Any, tuple[str, ...]], ...]
    # The settings that may be left empty, and what each then is.
    DEFAULTS: dict[str, Any]

    name = Name(label=_("Name"))
    password = Code(
        label=_("Line password"),
        required=False,
        validators=[RegexValidator(r"^[0-9]{1,4}\Z", _("A line's password has up to four digits."))],
        widget=forms.PasswordInput(attrs={"autocomplete": "new-password", "inputmode": "numeric"}),
        help_text=_("Never shown. When editing, leave it empty to keep it."),
    )
    source_ip = Code(
        label=_("Source address"),
        required=False,
        validators=[check_source],
        help_text=_("As registered with the exchange. Only a worker that has it takes the line."),
    )
    enabled = forms.BooleanField(label=_("Connect this line"), required=False)
    schedule = forms.TypedChoiceField(
        label=_("Schedule"), choices=schedules, required=False, empty_value=None
    )
    max_quantity = Number(label=_("Largest order, in lots"), required=False)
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

    def __init__(self, *args: Any, only_checks: bool = False, **options: Any) -> None:
        """A form that `only_checks` shares its class's fields: copying them is half its cost."""
        if only_checks:
            self.base_fields = {}  # type: ignore[misc]
        super().__init__(*args, **options)
        if only_checks:
            self.fields = type(self).base_fields

    @classmethod
    def setting_keys(cls) -> list[str]:
        return [key for _title, keys in cls.GROUPS for key in keys if key != "password"]

    def clean(self) -> dict[str, Any]:
        values = self.cleaned_data
        return values | {
            key: default for key, default in self.DEFAULTS.items() if values.get(key) in (None, "")
        }

    def groups(self) -> list[tuple[Any, list[forms.BoundField]]]:
        return [(title, [self[key] for key in keys]) for title, keys in self.GROUPS]


def defaults(*keys: str) -> dict[str, Any]:
    return {key: getattr(Line(), key) for key in keys}
