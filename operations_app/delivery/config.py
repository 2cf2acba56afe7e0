"""The `[[notify]]` section of the configuration."""

import os
from contextlib import suppress

from django import forms
from django.conf import settings
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from console import secrets
from console.config.rows import RowError, RowSection, cleaned
from console.config.sections import Row
from console.fields import Choice, Name
from operations_app.delivery import transport
from operations_app.models import Channel, Delivery, Severity
from protocols.text import NO_TEXT, Text

MAX_CHANNELS, MAX_URL = 20, 2000
SETTINGS = ("name", "severity", "language", "enabled")


class ChannelForm(forms.Form):
    name = Name(label=_("Name"))
    url = forms.CharField(
        label=_("Apprise URL"),
        max_length=MAX_URL,
        widget=forms.PasswordInput(attrs={"autocomplete": "new-password"}),
        help_text=_(
            "Such as mailtos://, json:// or syslog://. It is stored encrypted, and never shown again."
        ),
    )
    severity = Choice(
        label=_("Sends"),
        choices=[(Severity.WARNING.value, _("Every alert")), (Severity.CRITICAL.value, _("Critical alerts"))],
    )
    language = Choice(label=_("Language"), choices=settings.LANGUAGES)
    enabled = forms.BooleanField(label=_("Enabled"), required=False)

    def clean_url(self) -> str:
        url: str = self.cleaned_data["url"]
        if url and not (url.isprintable() and transport.is_valid(url)):
            raise forms.ValidationError(
                gettext("Apprise does not know this kind of URL, or a part is missing.")
            )
        return url


def defaults() -> Row:
    return {"severity": Severity.WARNING.value, "language": settings.LANGUAGE_CODE, "enabled": True}


class ChannelSection(RowSection):
    section = "notify"
    keys = (*ChannelForm.base_fields, "url_env")
    secret_keys = ("url",)

    def export(self) -> list[Row]:
        return [dict(row) for row in Channel.objects.values(*SETTINGS)]

    def stored(self) -> list[Row]:
        rows = [dict(row) for row in Channel.objects.values(*SETTINGS, "encrypted_url")]
        for row in rows:
            with suppress(secrets.Undecryptable):
                row["url"] = secrets.decrypt(row.pop("encrypted_url"))
        return rows

    def merge(self, before: Row, row: Row) -> Row:
        if "url_env" not in row:
            return {**before, **row}
        if not (url := os.environ.get(name := str(row["url_env"]))):
            raise RowError({"url_env": Text("The environment variable %(name)s is not set.", name=name)})
        return {**before, **row, "url": url}

    def check(self, values: Row) -> Row:
        if not isinstance(values.get("enabled", True), bool):
            raise RowError({"enabled": Text("Write true or false, without quotes.")})
        row = cleaned(ChannelForm(defaults() | values))
        if Channel.objects.exclude(name=row["name"]).count() >= MAX_CHANNELS:
            raise RowError({"name": Text("Give at most %(most)s.", most=MAX_CHANNELS)})
        return row

    def store(self, values: Row) -> None:
        url = values["url"]
        fields = {key: values[key] for key in SETTINGS} | {
            "encrypted_url": secrets.encrypt(url),
            "service": url.partition(":")[0].lower()[:32],
            "problem": NO_TEXT,
            "tried_at": None,
        }
        channel, _is_new = Channel.objects.update_or_create(name=values["name"], defaults=fields)
        if not channel.enabled:
            waiting = channel.deliveries.filter(state=Delivery.State.QUEUED)
            waiting.update(state=Delivery.State.FAILED, problem=Text("The channel is switched off."))
