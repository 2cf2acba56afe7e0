"""The forms of the TDCC page. Values are checked where the API's are, in `submitting`."""

from typing import Any
from uuid import uuid4

from django import forms
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from depository_app.models import State
from protocols.tdcc.fields import Field
from protocols.tdcc.transactions import Definition


class TransactionForm(forms.Form):
    # Made when the form is shown, so that a double click or a reload submits once. No tag has a hyphen.
    CLIENT_ID = "client-id"

    def __init__(self, definition: Definition, data: Any = None) -> None:
        super().__init__(data, auto_id="tdcc-%s")
        self.fields.update({field.tag: _input(field) for field in definition.fields})
        self.fields[self.CLIENT_ID] = forms.CharField(widget=forms.HiddenInput, initial=f"web-{uuid4().hex}")


def _input(field: Field) -> forms.Field:
    length = field.size if field.shortest == field.size else f"{field.shortest}–{field.size}"
    options: dict[str, Any] = {"label": gettext(field.label), "required": not field.optional}
    if field.choices:
        # There is no default, so that nobody withdraws when they meant to apply.
        choices = [(value, f"{value} {gettext(label)}") for value, label in sorted(field.choices.items())]
        return forms.ChoiceField(choices=[("", "–"), *choices], help_text=field.tag, **options)
    hint = gettext("%(tag)s, length %(length)s") % {"tag": field.tag, "length": length}
    if field.optional:
        hint = gettext("%(hint)s; optional") % {"hint": hint}
    return forms.CharField(help_text=hint, **options)


class FilterForm(forms.Form):
    q = forms.CharField(label=_("Search"), max_length=100, required=False, widget=forms.SearchInput)
    code = forms.CharField(
        label=_("Transaction"), max_length=16, required=False, widget=forms.TextInput({"size": 6})
    )
    state = forms.ChoiceField(label=_("State"), choices=[("", _("All")), *State.choices], required=False)
    day = forms.DateField(label=_("Date"), required=False, widget=forms.DateInput({"type": "date"}))

    @property
    def chosen(self) -> dict[str, Any]:
        self.is_valid()
        return {key: value for key, value in self.cleaned_data.items() if value}
