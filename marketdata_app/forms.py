"""A feed's settings, for the browser and the configuration file alike; and the search of its messages."""

import re
from ipaddress import IPv4Address
from typing import Any

from django import forms
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from console import network
from console.fields import Choice, Clock, Code, Lines, Name, Number
from console.schedules import schedule_choices
from marketdata_app.controls import MAX_SEQ
from marketdata_app.gauges import label_of
from marketdata_app.models import Protocol
from marketdata_app.models.feeds import SYSTEMS
from protocols.merging.numbering import MAX_NUMBER

MAX_CIRCUITS = 8
RECOVERY_KEYS = ("host", "query_port", "download_port", "username")


def parse_circuit(text: str) -> dict[str, Any]:
    """Parse `address:port`. A multicast group is followed by a space and its interface."""
    place, _space, interface = text.partition(" ")
    try:
        address, port = network.split(place)
        is_group = IPv4Address(address).is_multicast
    except ValueError:
        message = gettext("%(text)s is not an IPv4 address and a port.")
        raise forms.ValidationError(message % {"text": place[:80]}) from None
    if is_group and not re.fullmatch(r"[\w.:@-]{1,15}", interface := interface.strip(), re.ASCII):
        message = gettext(
            "The multicast group %(text)s needs an interface: a name like eth1, or its address."
        )
        raise forms.ValidationError(message % {"text": place})
    return {"address": address, "port": port} | ({"interface": interface} if is_group else {})


class Circuits(Lines):
    def clean_one(self, text: str) -> str:
        return label_of(parse_circuit(" ".join(text.split())))


class System(Choice):
    def to_python(self, value: Any) -> Any:
        return (text := super().to_python(value)) and text.zfill(2)


class FeedForm(forms.Form):
    name = Name(label=_("Name"))
    protocol = Choice(label=_("Protocol"), choices=Protocol.choices)
    system = System(
        label=_("System"), choices=[("", "–"), *SYSTEMS], required=False, help_text=_("For the TPEx IP feed.")
    )
    circuits = Circuits(
        label=_("Circuits"),
        most=MAX_CIRCUITS,
        help_text=_("address:port, one to a line. After a multicast group, a space and its interface."),
    )
    schedule = forms.TypedChoiceField(
        label=_("Schedule"),
        choices=schedule_choices,
        required=False,
        empty_value=None,
        help_text=_("When silence is a fault. The feed listens at all hours."),
    )
    silence_seconds = Number(label=_("Seconds before it counts as silent"), max_value=86_400)
    retention_days = Number(label=_("Days of messages to keep"), max_value=3650)
    host = Code(label=_("Recovery host"), required=False, max_length=253)
    query_port = Number(label=_("Query port"), required=False)
    download_port = Number(label=_("Download port"), required=False)
    username = forms.RegexField(r"^[!-~]{1,64}\Z", strip=True, label=_("Login name"), required=False)
    password = forms.RegexField(
        r"^[ -~]{1,64}\Z",
        label=_("Password"),
        required=False,
        widget=forms.PasswordInput({"autocomplete": "new-password"}),
        help_text=_("Never shown. When editing, leave it empty to keep it."),
    )
    enabled = forms.BooleanField(label=_("Listen"), required=False)

    def clean_host(self) -> str:
        if (host := self.cleaned_data["host"]) and not network.is_host(host):
            raise forms.ValidationError(gettext("Give a host name or an IPv4 address."))
        return str(host)

    def clean(self) -> None:
        values = self.cleaned_data
        if values.get("protocol") == Protocol.MAINBOARD:
            values["system"] = ""
            if values.get("host"):
                self.add_error("host", gettext("The main-board feed has no recovery service."))
            return
        if values.get("protocol") and values.get("system") == "":
            self.add_error("system", gettext("The TPEx IP feed needs its system: 01, 02, 04 or 05."))
        if any(values.get(key) for key in RECOVERY_KEYS):
            for key in RECOVERY_KEYS:
                if key in values and not values[key]:
                    self.add_error(key, gettext("Recovery needs this too."))


class RangeForm(forms.Form):
    first = Number(label=_("From number"), max_value=MAX_SEQ)
    last = Number(label=_("To number"), max_value=MAX_SEQ)


class SearchForm(forms.Form):
    day = forms.DateField(label=_("Date"), required=False, widget=forms.DateInput({"type": "date"}))
    format = Number(label=_("Format"), required=False, max_value=99)
    first = Number(label=_("From number"), required=False, max_value=MAX_NUMBER)
    last = Number(label=_("To number"), required=False, max_value=MAX_NUMBER)
    since = Clock(label=_("From time"), required=False)
    until = Clock(label=_("To time"), required=False)
    run = Number(required=False, max_value=2**31 - 1, widget=forms.HiddenInput)
    after = Number(required=False, min_value=0, max_value=MAX_NUMBER, widget=forms.HiddenInput)
    past = Number(required=False, min_value=0, max_value=2**63 - 1, widget=forms.HiddenInput)
