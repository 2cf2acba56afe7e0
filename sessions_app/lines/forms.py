"""A line's settings. The browser and `config apply` both pass through these forms."""

from typing import Any

from django import forms
from django.core.validators import RegexValidator
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from console.fields import Code, Name, Number
from console.network import is_host, is_ipv4
from console.schedules import schedule_choices
from sessions_app.interfaces import FAMILIES, VENUES, Settings
from sessions_app.lines import labels
from sessions_app.models import Line


def check_host(host: str) -> None:
    if not is_host(host):
        raise forms.ValidationError(gettext("Enter a host name or an IPv4 address, without a port."))


def check_source(address: str) -> None:
    if not is_ipv4(address) or address == "0.0.0.0":
        raise forms.ValidationError(gettext("Enter one of the worker host's IPv4 addresses."))


def protocols(family: str) -> list[tuple[str, str]]:
    return [(key, venue.label.render(gettext)) for key, venue in VENUES.items() if venue.family == family]


schedules = schedule_choices
_COLUMNS = {field.attname for field in Line._meta.concrete_fields}


class BaseLineForm(forms.Form):
    GROUPS: tuple[tuple[Any, tuple[str, ...]], ...]
    # The settings that may be left empty, and what each then is.
    DEFAULTS: dict[str, Any]
    # Settings that a connected line takes at once, besides those in `edits.AT_ONCE`.
    AT_ONCE: tuple[str, ...] = ()
    # Settings that are cleared when the broker changes, unless they are given too.
    OF_THE_BROKER: tuple[str, ...] = ()
    # For tables: other headers for its keys, and other spellings of its choices.
    OTHER_HEADERS: dict[str, tuple[str, ...]] = {}
    OTHER_CHOICES: dict[str, tuple[str, ...]] = {}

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
    tags = labels.Tags(label=_("Tags"), required=False, help_text=_("With commas between them."))
    circuit = labels.Remark(label=_("Circuit number"), required=False, max_length=64)
    notes = labels.Remark(label=_("Notes"), required=False, max_length=300)

    def __init__(self, *args: Any, only_checks: bool = False, **options: Any) -> None:
        """A form that `only_checks` shares its class's fields: copying them is half its cost."""
        if only_checks:
            self.base_fields = {}  # type: ignore[misc]
        super().__init__(*args, **options)
        if only_checks:
            self.fields = type(self).base_fields

    @classmethod
    def every_group(cls) -> tuple[tuple[Any, tuple[str, ...]], ...]:
        return (*cls.GROUPS, (_("Tags and notes"), labels.KEYS))

    @classmethod
    def setting_keys(cls) -> list[str]:
        return [key for _title, keys in cls.every_group() for key in keys if key != "password"]

    def clean(self) -> dict[str, Any]:
        values = self.cleaned_data
        return values | {
            key: default for key, default in self.DEFAULTS.items() if values.get(key) in (None, "")
        }

    def groups(self) -> list[tuple[Any, list[forms.BoundField]]]:
        return [(title, [self[key] for key in keys]) for title, keys in self.every_group()]


def defaults(*keys: str, settings: type[Settings] = Settings) -> dict[str, Any]:
    own = settings.defaults()
    return {key: own[key] if key in own else getattr(Line(), key) for key in keys}


def form_of(protocol: str) -> type[BaseLineForm]:
    form: type[BaseLineForm] = FAMILIES[VENUES[protocol].family].line_form
    return form


def every_field() -> dict[str, forms.Field]:
    """Return the fields of every venue's form, by key."""
    return {key: field for each in FAMILIES.values() for key, field in each.line_form.base_fields.items()}


def column(key: str) -> str:
    """Return the column of `Line` that holds this setting."""
    name = {"schedule": "schedule_id", "password": "encrypted_password"}.get(key, key)
    return name if name in _COLUMNS else "settings"


def settings_of(line: Line) -> dict[str, Any]:
    own = vars(line.venue_settings)
    keys = form_of(line.protocol).setting_keys()
    return {key: own[key] if key in own else getattr(line, column(key)) for key in keys}


def assign(line: Line, values: dict[str, Any]) -> None:
    """Set a line's settings from its form's values. The line is not saved."""
    line.settings = VENUES[values["protocol"]].settings_class.defaults() | line.settings
    for key in form_of(values["protocol"]).setting_keys():
        if key in line.settings:
            line.settings[key] = values[key]
        else:
            setattr(line, column(key), values[key])
