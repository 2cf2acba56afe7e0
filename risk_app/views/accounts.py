"""The register's pages."""

from typing import Any

from django import forms
from django.contrib import messages
from django.core.paginator import Paginator
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_POST

from console.access import Permission, actor_of, requires
from console.errors import Invalid, Refusal
from console.exports import csv_response
from console.views import PAGE_SIZE
from protocols.text import Text
from risk_app.accounts import register, table, values
from risk_app.imports.files import Checked
from risk_app.models import Account, Register
from risk_app.models.accounts import MAX_NAME
from risk_app.views import imports

for_risk = requires(Permission.RISK)
LABELS = {"name": _("Account holder"), "investor_flag": _("Investor flag"), "status": _("State")}


class SearchForm(forms.Form):
    q = forms.CharField(
        label=_("Search"),
        required=False,
        max_length=MAX_NAME,
        widget=forms.SearchInput({"placeholder": _("An account, or part of a name")}),
    )
    broker = forms.CharField(label=_("Branch"), required=False, max_length=7)
    status = forms.ChoiceField(
        label=_("State"), required=False, choices=[("", _("All")), *Account.Status.choices]
    )

    def clean_broker(self) -> str:
        try:
            return values.branch(typed)[0] if (typed := self.cleaned_data["broker"]) else ""
        except Invalid as error:
            raise forms.ValidationError(error.text.render(gettext)) from None

    def accounts(self) -> QuerySet[Account]:
        return register.search(**self.cleaned_data) if self.is_valid() else register.search().none()


class AccountForm(forms.Form):
    broker = forms.CharField(
        label=_("Branch"), max_length=7, help_text=_("Like F123456 for futures, or 9999 for stocks.")
    )
    number = forms.CharField(
        label=_("Account"), max_length=16, help_text=_("Seven digits, with the check digit.")
    )
    name = forms.CharField(label=LABELS["name"], max_length=MAX_NAME, required=False)
    investor_flag = forms.CharField(
        label=LABELS["investor_flag"],
        max_length=1,
        required=False,
        help_text=_("For futures only. Empty: the order's own, or the line's."),
    )
    status = forms.ChoiceField(label=LABELS["status"], choices=Account.Status.choices)


def overview(request: HttpRequest) -> HttpResponse:
    search = SearchForm(request.GET)
    page = Paginator(search.accounts(), PAGE_SIZE).get_page(request.GET.get("page"))
    context = {"search": search, "page": page, "register": Register.current()}
    return render(request, "risk_app/accounts.html", context)


@for_risk
def export(request: HttpRequest) -> HttpResponseBase:
    if not (search := SearchForm(request.GET)).is_valid():
        raise Invalid(Text("The filter %(name)s is not valid.", name=min(search.errors)))
    name = f"accounts-{timezone.localtime():%Y%m%d-%H%M%S}.csv"
    return csv_response(name, table.HEADER, table.pages(search.accounts()))


@for_risk
def edit(request: HttpRequest, pk: int | None = None) -> HttpResponse:
    account = None if pk is None else register.get(pk)
    initial = vars(account) | {"number": account.shown_number} if account else {}
    form = AccountForm(request.POST or None, initial=initial)
    form.fields["broker"].disabled = form.fields["number"].disabled = bool(account)
    if form.is_valid():
        try:
            saved = register.save(actor_of(request), must_be_new=not account, **form.cleaned_data)
        except Refusal as refusal:
            form.add_error(None, refusal.text.render(gettext))
        else:
            messages.success(request, gettext("Applied."))
            return redirect(f"{reverse('trading-accounts')}?q={saved}")
    return render(request, "risk_app/account.html", {"form": form, "account": account})


@require_POST
@for_risk
def delete(request: HttpRequest, pk: int) -> HttpResponse:
    register.delete(pk, actor_of(request))
    messages.success(request, gettext("Applied."))
    return redirect("trading-accounts")


@require_POST
@for_risk
def change_policy(request: HttpRequest) -> HttpResponse:
    if (unknown := request.POST.get("unknown")) not in ("refuse", "allow"):
        raise Invalid(Text("Choose one of %(choices)s.", choices="refuse, allow"))
    register.refuse_unknown(unknown == "refuse", actor_of(request))
    messages.success(request, gettext("Applied."))
    return redirect("trading-accounts")


@for_risk
def import_accounts(request: HttpRequest) -> HttpResponse:
    return imports.serve(request, table.KIND, "risk_app/account_import.html", _review, _apply)


def _review(request: HttpRequest, checked: Checked) -> HttpResponse:
    context = imports.hold(request, table.KIND, checked, Register.current().version)
    review, labels = table.review(checked), dict[Any, Any](Account.Status.choices)

    def shown(key: str, before: str | None, after: str) -> tuple[Any, ...]:
        return LABELS[key], *((labels.get(before), labels[after]) if key == "status" else (before, after))

    context["statuses"] = [(labels.get(before), labels[after], n) for before, after, n in review.statuses]
    context["changes"] = [
        (change.account, is_new, [shown(*each) for each in change.settings])
        for is_new, changes in ((False, review.first_changed), (True, review.first_added))
        for change in changes
    ]
    context["unlisted"] = review.added + review.changed - len(context["changes"])
    return render(request, "risk_app/account_review.html", context | {"review": review})


def _apply(request: HttpRequest, checked: Checked, version: str) -> HttpResponse:
    if table.apply(checked, actor_of(request), int(version)):
        messages.success(request, gettext("Applied."))
        return redirect("trading-accounts")
    text = gettext("The register changed meanwhile, so nothing was applied. Here is the difference now.")
    messages.error(request, text)
    return _review(request, checked)
