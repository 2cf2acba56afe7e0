from django import forms
from django.db.models import Max, Sum
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from console.errors import Invalid
from console.live.topics import row_id
from console.views import PAGE_SIZE
from risk_app.refusals import search

SHOWN_SENDERS = 10
STATUSES = {
    409: _("A limit, switch or state"),
    422: _("Bad terms"),
    403: _("Not permitted"),
    429: _("Too many at once"),
    503: _("Waited too long"),
    404: _("No such line or order"),
    400: _("Unreadable"),
}


class SearchForm(forms.Form):
    q = forms.CharField(
        label=_("Search"),
        required=False,
        max_length=100,
        widget=forms.SearchInput({"placeholder": _("Cause, symbol, line or client_id")}),
    )
    sender = forms.CharField(label=_("Sender"), required=False, max_length=200)
    account = forms.CharField(label=_("Account"), required=False, max_length=32)
    status = forms.ChoiceField(
        label=_("Cause"),
        required=False,
        choices=lambda: [("", _("All")), *((code, f"{code} · {label}") for code, label in STATUSES.items())],
    )
    since = forms.DateField(
        label=_("From this day"), required=False, widget=forms.DateInput({"type": "date"})
    )
    until = forms.DateField(
        label=_("Up to this day"), required=False, widget=forms.DateInput({"type": "date"})
    )


def overview(request: HttpRequest) -> HttpResponse:
    context: dict[str, object] = {"search": (form := SearchForm(request.GET))}
    if form.is_valid():
        filters = search.Filters(**{key: value for key, value in form.cleaned_data.items() if value})
        try:
            found, unkept = search.refusals(filters), search.unkept(filters)
        except Invalid as error:
            form.add_error(None, error.text.render(gettext))
        else:
            before = row_id(request.GET.get("before", ""))
            rows = list((found.filter(pk__lt=before) if before else found)[: PAGE_SIZE + 1])
            totals = unkept.values("sender").annotate(total=Sum("count"), last=Max("minute"))
            context |= {
                "rows": rows[:PAGE_SIZE],
                "older": rows[PAGE_SIZE - 1].pk if len(rows) > PAGE_SIZE else None,
                "unkept": totals.order_by("-last")[:SHOWN_SENDERS],
            }
    return render(request, "risk_app/refused_orders.html", context)
