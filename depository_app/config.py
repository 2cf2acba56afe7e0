"""The `[[depository]]` and `[[tdcc_transaction]]` sections, and the form for the first."""

import re
from contextlib import suppress
from urllib.parse import urlsplit

from django import forms
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from console import network
from console.config.rows import RowError, RowSection, cleaned
from console.config.sections import Row
from console.fields import Choice, Name, Number, half_width
from depository_app import outcomes
from depository_app.models import Declaration, Depository, Transaction
from protocols.tdcc import requests, transactions
from protocols.tdcc.fields import BadDeclaration
from protocols.tdcc.transactions import MAX_TIMEOUT_SECONDS, SHIPPED, Definition
from protocols.text import Text

DEFAULTS = {"enabled": True, "encoding": "utf-8", "soap_action": requests.SOAP_ACTION, "queue_seconds": 300}
# The characters allowed in an HTTP request line, or between a header's quotes.
PLAIN = re.compile(r"[!#-\[\]-~]*")


class DepositoryForm(forms.Form):
    name = Name(label=_("Name"))
    url = forms.CharField(label=_("URL"), max_length=500, help_text=_("The whole address, as TDCC gave it."))
    broker = forms.CharField(label=_("Broker"), help_text=_("The head office's four-character code."))
    encoding = Choice(label=_("Requests' encoding"), choices=[("utf-8", "UTF-8"), ("big5", "Big5")])
    soap_action = forms.CharField(label="SOAPAction", max_length=200, required=False)
    timeout_seconds = Number(
        label=_("Seconds to wait for a reply"),
        max_value=MAX_TIMEOUT_SECONDS,
        required=False,
        help_text=_("Empty: each transaction's own."),
    )
    queue_seconds = Number(
        label=_("Seconds to wait in the queue"),
        max_value=24 * 3600,
        help_text=_("A transaction that has not left by then fails, and is not sent."),
    )
    envelope = forms.CharField(
        label=_("SOAP envelope"),
        max_length=2000,
        required=False,
        widget=forms.Textarea({"rows": 3}),
        help_text=_("XML with {BlueStar} where the transaction goes. Empty: twlink's own."),
    )
    enabled = forms.BooleanField(label=_("Enabled"), required=False)

    def clean_url(self) -> str:
        url: str = half_width(self.cleaned_data["url"])
        with suppress(ValueError):
            parts = urlsplit(url)
            if parts.username is not None:
                raise forms.ValidationError(
                    gettext("The address is shown and exported, so it cannot hold a login.")
                )
            is_http = parts.scheme in ("http", "https") and parts.port != 0
            if is_http and PLAIN.fullmatch(url) and "#" not in url and network.is_host(parts.hostname or ""):
                return url
        raise forms.ValidationError(gettext("Give an address like http://host:port/path."))

    def clean_broker(self) -> str:
        broker: str = half_width(self.cleaned_data["broker"])
        if not re.fullmatch("[A-Za-z0-9]{4}", broker):
            raise forms.ValidationError(gettext("A broker's code is four letters or digits."))
        return broker

    def clean_soap_action(self) -> str:
        action: str = self.cleaned_data["soap_action"].strip('"')
        if not PLAIN.fullmatch(action):
            raise forms.ValidationError(gettext("Use ASCII, with no spaces or quotes."))
        return action

    def clean_envelope(self) -> str:
        envelope: str = self.cleaned_data["envelope"].replace("\r\n", "\n")
        if envelope and not requests.is_envelope(envelope):
            raise forms.ValidationError(
                gettext("Give well-formed XML in ASCII, with no declaration and with {BlueStar} once.")
            )
        return envelope


class DepositorySection(RowSection):
    section = "depository"
    keys = tuple(DepositoryForm.base_fields)

    def export(self) -> list[Row]:
        return [_without_blanks(dict(row)) for row in Depository.objects.values(*self.keys)]

    def check(self, values: Row) -> Row:
        if not isinstance(values.get("enabled", True), bool):
            raise RowError({"enabled": Text("Write true or false, without quotes.")})
        return _without_blanks(cleaned(DepositoryForm(DEFAULTS | values)))

    def store(self, values: Row) -> None:
        depository, _is_new = Depository.objects.update_or_create(
            name=values["name"], defaults={"timeout_seconds": None, **values}
        )
        outcomes.drop(depository.transactions.all(), Text("The settings changed while it was queued."))


class DeclarationSection(RowSection):
    section = "tdcc_transaction"
    keys = tuple(transactions.KEY_TYPES)

    def export(self) -> list[Row]:
        tables = Declaration.objects.order_by("code").values_list("table", flat=True)
        return [{key: table[key] for key in self.keys if key in table} for table in tables]

    def merge(self, before: Row, row: Row) -> Row:
        code = str(row.get("code", "")).strip()
        return {**before, **row, "code": code}

    def check(self, values: Row) -> Row:
        if values.get("fields") == []:
            return {"code": values["code"]}  # back to twlink's own, or gone
        try:
            Definition.parse(SHIPPED.get(values["code"], {}) | values)
        except BadDeclaration as error:
            raise RowError({"code": error.text}) from None
        return values

    def store(self, values: Row) -> None:
        if values.keys() == {"code"}:
            Declaration.objects.filter(code=values["code"]).delete()
        else:
            Declaration(code=values["code"], table=values).save()
        queued = Transaction.objects.filter(code=values["code"])
        outcomes.drop(queued, Text("The settings changed while it was queued."))


def _without_blanks(row: Row) -> Row:
    return {key: value for key, value in row.items() if value is not None}
