from typing import Any

from django import forms
from django.contrib.auth import authenticate
from django.http import HttpRequest
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from console import account_lists
from console.access import Role
from console.accounts import tokens
from console.errors import Invalid
from console.fields import half_width
from console.models import ApiToken


class CodeForm(forms.Form):
    code = forms.CharField(
        label=_("Authenticator code"),
        max_length=64,
        widget=forms.TextInput({"autocomplete": "one-time-code", "autocapitalize": "none"}),
    )

    def clean_code(self) -> str:
        return "".join(half_width(self.cleaned_data["code"]).split())


class EnrolForm(CodeForm):
    """Adds an authenticator while logged in. It asks for the password, in case the browser was left open."""

    password = forms.CharField(
        label=_("Password"), strip=False, widget=forms.PasswordInput({"autocomplete": "current-password"})
    )

    def __init__(self, request: HttpRequest) -> None:
        super().__init__(request.POST or None)
        self.request = request

    def clean_password(self) -> None:
        name = self.request.user.get_username()
        if not authenticate(self.request, username=name, password=self.cleaned_data["password"]):
            raise forms.ValidationError(gettext("That is not your password."))


class AccountList(forms.Field):
    widget = forms.Textarea(attrs={"rows": 3})

    def prepare_value(self, value: Any) -> Any:
        return "\n".join(value) if isinstance(value, list) else value

    def to_python(self, value: Any) -> list[str]:
        try:
            return account_lists.read([value or ""])
        except Invalid as error:
            raise forms.ValidationError(error.text.render(gettext)) from None


class GrantForm(forms.Form):
    role = forms.ChoiceField(label=_("Role"), choices=Role.choices)
    kill_switch = forms.BooleanField(label=_("May also use the kill switch"), required=False)
    risk = forms.BooleanField(label=_("May also edit limits, accounts and positions"), required=False)
    accounts = AccountList(
        label=_("Only these accounts"),
        help_text=_("One to a line: F123456/1234567, or 1234567 for that number at any branch. Empty: all."),
        required=False,
    )
    no_forced_close = forms.BooleanField(label=_("May not send forced_close"), required=False)

    def clean(self) -> dict[str, Any]:
        self.cleaned_data["forced_close"] = not self.cleaned_data.pop("no_forced_close")
        return self.cleaned_data


class NewUserForm(GrantForm):
    name = forms.CharField(label=_("Name"), max_length=150)
    field_order = ["name"]


class UserForm(GrantForm):
    active = forms.BooleanField(label=_("May log in"), required=False)


class TokenForm(GrantForm):
    name = forms.CharField(label=_("Name"), max_length=tokens.MAX_NAME)
    days = forms.IntegerField(
        label=_("Days until it expires"),
        help_text=_("Left empty: it never does."),
        min_value=1,
        max_value=tokens.MAX_DAYS,
        required=False,
    )
    lines = forms.MultipleChoiceField(
        label=_("Only these lines"),
        help_text=_("For a trader's token. With none chosen, it may use every line."),
        choices=lambda: [(name, name) for name in tokens.line_names()],
        widget=forms.CheckboxSelectMultiple,
        required=False,
    )
    field_order = ["name", "role", "days"]

    def clean_name(self) -> Any:
        if ApiToken.objects.filter(name=self.cleaned_data["name"]).exists():
            raise forms.ValidationError(gettext("A token already has this name."))
        return self.cleaned_data["name"]


class PolicyForm(forms.Form):
    require_totp = forms.BooleanField(
        label=_("Everyone needs an authenticator to log in"),
        help_text=_("Those who have none are logged out, and set one up at their next login."),
        required=False,
    )
    second_approver = forms.BooleanField(
        label=_("Releasing a kill switch needs a second person"),
        help_text=_("Engaging one never does. Only the command line can turn this off again."),
        required=False,
    )
