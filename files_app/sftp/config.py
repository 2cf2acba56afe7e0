"""The `[[sftp]]` section of the configuration, and the form that the browser shares with it."""

import os
from contextlib import suppress
from typing import Any

from django import forms
from django.core.validators import RegexValidator
from django.utils import timezone
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from console import secrets
from console.config.rows import RowError, RowSection, cleaned
from console.config.sections import Row
from console.errors import Invalid
from console.fields import Choice, Clock, Lines, Name, Number, Servers
from console.inputs import decode_text, read_file
from files_app.models import Account
from files_app.sftp import keys
from protocols.text import NO_TEXT, Text
from sessions_app.lines.forms import schedules

SFTP_PORT = 22
MAX_KEY_BYTES = 1024 * 1024
DEFAULTS = {
    "poll_seconds": 30,
    "timeout_seconds": 15,
    "expected": ["P06", "P07", "P08", "P09"],
    "enabled": False,
}
# No document at hand says when the files are due.
DEFAULT_DUE = {"day": "07:30", "night": "14:30"}
SECRETS = ("password", "private_key")


class HostKeys(Lines):
    def clean_one(self, text: str) -> str:
        try:
            return keys.public_key(text)
        except keys.BadKey as error:
            raise forms.ValidationError(error.text.render(gettext)) from None


class Codes(Lines):
    def clean_one(self, text: str) -> str:
        RegexValidator(r"^[A-Z][A-Z0-9]{2}\Z", gettext("A file code is three capitals or digits, like P17."))(
            text.upper()
        )
        return text.upper()


class AccountForm(forms.Form):
    name = Name(label=_("Name"))
    servers = Servers(
        label=_("Servers"), most=4, default_port=SFTP_PORT, help_text=_("host:port, one to a line.")
    )
    username = forms.RegexField(r"^\w[\w.@-]{0,63}\Z", strip=True, label=_("Login name"))
    password = forms.CharField(
        label=_("Password, or the key's passphrase"),
        required=False,
        strip=False,
        max_length=200,
        widget=forms.PasswordInput({"autocomplete": "new-password"}),
        help_text=_("Never shown. When editing, leave it empty to keep it."),
    )
    private_key = forms.CharField(
        label=_("Private key"), required=False, max_length=20_000, widget=forms.Textarea({"rows": 3})
    )
    credentials_set = forms.DateField(
        label=_("Password or key set on"),
        required=False,
        widget=forms.DateInput({"type": "date"}),
        help_text=_("They last 90 days. Empty: the day on which they change here."),
    )
    host_keys = HostKeys(
        label=_("Pinned host keys"),
        most=16,
        required=False,
        help_text=_("Empty: an admin accepts each server's at the first try."),
    )
    poll_seconds = Number(label=_("Seconds between polls"), max_value=86_400)
    timeout_seconds = Number(label=_("Seconds to wait for a server"), max_value=300)
    schedule = forms.TypedChoiceField(
        label=_("Schedule"), choices=schedules, required=False, empty_value=None
    )
    session = Choice(
        label=_("Trading session"), choices=[("day", _("Day")), ("night", _("Night"))], required=False
    )
    expected = Codes(label=_("Files expected each session"), most=40, required=False)
    due = Clock(label=_("Late after"), required=False)
    enabled = forms.BooleanField(label=_("Pick files up"), required=False)


def settings_of(account: Account) -> Row:
    row = {key: getattr(account, key) for key in AccountForm.base_fields if key not in (*SECRETS, "schedule")}
    row |= {"due": f"{account.due:%H:%M}", "credentials_set": account.credentials_set.isoformat()}
    return row | ({"schedule": account.schedule_id} if account.schedule_id else {})


class AccountSection(RowSection):
    section = "sftp"
    keys = (*AccountForm.base_fields, "password_env", "private_key_file")
    secret_keys = SECRETS

    def export(self) -> list[Row]:
        return [settings_of(account) for account in Account.objects.all()]

    def stored(self) -> list[Row]:
        return [settings_of(account) | _secrets_of(account) for account in Account.objects.all()]

    def merge(self, before: Row, row: Row) -> Row:
        if not isinstance(row.get("enabled", False), bool):
            raise RowError({"enabled": Text("Write true or false, without quotes.")})
        given = {**row, **_secrets_named_in(row)}
        # New credentials replace all of the old ones, and their 90 days start again.
        if any(given.get(key) and given[key] != before.get(key) for key in SECRETS):
            before = {key: value for key, value in before.items() if key not in (*SECRETS, "credentials_set")}
        return {**DEFAULTS, **before, **given}

    def check(self, values: Row) -> Row:
        row = cleaned(AccountForm({key: _as_text(key, value) for key, value in values.items()}))
        if not (row["password"] or row["private_key"]):
            raise RowError({"password": Text("Give a password or a private key.")})
        if row["private_key"]:
            try:
                keys.private_key(row["private_key"], row["password"])
            except keys.BadKey as error:
                raise RowError({"private_key": error.text}) from None
        session = row["session"] or ("night" if ".taifex1:" in row["servers"][0] else "day")
        due = f"{row['due']:%H:%M}" if row["due"] is not None else DEFAULT_DUE[session]
        row |= {
            "session": session,
            "due": due,
            "credentials_set": (row["credentials_set"] or timezone.localdate()).isoformat(),
        }
        return {key: value for key, value in row.items() if value not in (None, "")}

    def store(self, values: Row) -> None:
        account = Account.objects.filter(name=values["name"]).first() or Account()
        login = {key: values[key] for key in SECRETS if key in values}
        if login != _secrets_of(account) or values["username"] != account.username:
            # New credentials allow logins again after a refusal.
            account.state, account.reason = Account.State.WAITING, NO_TEXT
            for key in SECRETS:
                setattr(account, f"encrypted_{key}", secrets.encrypt(login[key]) if key in login else "")
        vars(account).update(
            {key: value for key, value in values.items() if key not in (*SECRETS, "schedule")}
        )
        account.schedule_id = values.get("schedule")
        account.next_poll_at = account.active_at = timezone.now()
        account.save()


def _as_text(key: str, value: Any) -> Any:
    return str(value) if key in ("credentials_set", *SECRETS) and value is not None else value


def _secrets_of(account: Account) -> Row:
    found = {}
    for key in SECRETS:
        with suppress(secrets.Undecryptable):
            found[key] = secrets.decrypt(getattr(account, f"encrypted_{key}"))
    return found


def _secrets_named_in(row: Row) -> Row:
    found = {}
    if "password_env" in row:
        found["password"] = os.environ.get(str(row["password_env"]), "")
        if not found["password"]:
            raise RowError(
                {
                    "password_env": Text(
                        "The environment variable %(name)s is not set.", name=str(row["password_env"])
                    )
                }
            )
    if "private_key_file" in row:
        try:
            found["private_key"] = decode_text(read_file(str(row["private_key_file"]), MAX_KEY_BYTES)).strip()
        except Invalid as error:
            raise RowError({"private_key_file": error.text}) from None
    return found
