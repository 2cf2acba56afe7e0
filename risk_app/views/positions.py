from datetime import date
from urllib.parse import urlencode

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_POST

from console.access import Permission, actor_of, requires
from console.errors import Invalid
from protocols.text import Text
from risk_app.imports.files import Checked
from risk_app.positions import counting, openings
from risk_app.trading_day import Day
from risk_app.views import imports


class SearchForm(forms.Form):
    account = forms.CharField(label=_("Account"), required=False, max_length=32)
    product = forms.CharField(label=_("Product"), required=False, max_length=40)
    trading_day = forms.DateField(
        label=_("Trading day"), required=False, widget=forms.DateInput({"type": "date"})
    )


def overview(request: HttpRequest) -> HttpResponse:
    context: dict[str, object] = {"search": (form := SearchForm(request.GET))}
    if form.is_valid():
        given = form.cleaned_data | {"after": request.GET.get("after", "")[:100]}
        chosen = {key: value for key, value in given.items() if value}
        try:
            counting.check(counting.Filters.model_validate(chosen))
            context |= {"query": urlencode(chosen), "is_readable": True}
        except Invalid as error:
            form.add_error(None, error.text.render(gettext))
        except ValueError:
            form.add_error("trading_day", forms.DateField.default_error_messages["invalid"])
    return render(request, "risk_app/positions.html", context)


@requires(Permission.RISK)
def import_openings(request: HttpRequest) -> HttpResponse:
    days = {"day": request.POST.get("day") or str(openings.usual_day()), "today": Day.now().date}
    return imports.serve(request, openings.KIND, "risk_app/opening_import.html", _review, _apply, **days)


@require_POST
@requires(Permission.RISK)
def clear_openings(request: HttpRequest) -> HttpResponse:
    openings.clear(day := _day(request), actor_of(request))
    return _applied(request, day)


def _day(request: HttpRequest) -> date:
    try:
        return date.fromisoformat(request.POST.get("day", ""))
    except ValueError:
        raise Invalid(Text("%(field)s is missing.", field=Text("Trading day"))) from None


def _review(request: HttpRequest, checked: Checked) -> HttpResponse:
    review = openings.review(checked, _day(request))
    context = imports.hold(request, openings.KIND, checked, review.day)
    context |= {"review": review, "is_later": review.day > Day.now().date}
    return render(request, "risk_app/opening_review.html", context)


def _apply(request: HttpRequest, checked: Checked, day: str) -> HttpResponse:
    return _applied(request, openings.apply(checked, date.fromisoformat(day), actor_of(request)).day)


def _applied(request: HttpRequest, day: date) -> HttpResponse:
    messages.success(request, gettext("Applied."))
    return redirect(reverse("positions") + ("" if day == Day.now().date else f"?trading_day={day}"))
