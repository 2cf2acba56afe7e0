"""Cancelling a search of the blotter as a whole."""

from urllib.parse import urlencode

from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from console.access import actor_of
from console.errors import Invalid
from console.live.topics import row_id
from protocols.text import Text
from sessions_app.models import Order
from sessions_app.orders import cancellations, listing
from sessions_app.views.order_forms import FilterForm, describe_filters

SHOWN_ORDERS = 20


def overview(request: HttpRequest) -> HttpResponse:
    return render(request, "sessions_app/mass_cancels.html")


def new(request: HttpRequest) -> HttpResponse:
    """Show the count, and then cancel no order that was not counted. The search is in the address."""
    (actor := actor_of(request)).require_to_cancel()
    form = FilterForm(request.GET)
    if wrong := (request.GET.keys() - form.fields.keys()) or form.errors:
        raise Invalid(Text("The filter %(name)s is not valid.", name=min(wrong)))
    filters = listing.Filters(**form.chosen)
    if request.method == "POST":
        newest = row_id(request.POST.get("newest", ""))
        return redirect(cancellations.start(filters, request.POST.get("reason", ""), actor, newest=newest))
    ids = cancellations.matching(filters, actor)
    context = {
        "search": urlencode(form.chosen),
        "filters": describe_filters(form.chosen),
        "count": len(ids),
        "newest": max(ids, default=0),
        "orders": Order.objects.filter(pk__in=ids[-SHOWN_ORDERS:]).select_related("line").order_by("-id"),
        "max_reason": cancellations.MAX_REASON,
    }
    return render(request, "sessions_app/mass_cancel_new.html", context)


def detail(request: HttpRequest, pk: int) -> HttpResponse:
    mass_cancel = cancellations.get(pk)
    context = {"mass_cancel": mass_cancel, "filters": describe_filters(mass_cancel.filters)}
    return render(request, "sessions_app/mass_cancel.html", context)
