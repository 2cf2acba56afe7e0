from typing import Any
from urllib.parse import urlencode

from django.contrib import messages
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.utils.translation import gettext
from django.views.decorators.http import require_POST

from console.access import Permission, actor_of, requires
from console.config import sections
from console.errors import Invalid, Refusal
from console.exports import csv_response
from depository_app import catalogue, downloads, history, outcomes, submitting
from depository_app.config import DEFAULTS, DepositoryForm
from depository_app.forms import FilterForm, TransactionForm
from depository_app.models import Depository, Transaction
from protocols.text import Text

# The page opens on a query, which can do no harm.
FIRST_CODE = "334F"


def overview(request: HttpRequest) -> HttpResponse:
    asked_for = Depository.with_retired.filter(name=request.GET.get("depository")).first()
    if not (depository := asked_for or Depository.objects.order_by("-enabled", "name").first()):
        return render(request, "depository_app/overview.html")
    entries = catalogue.entries(depository)
    entry = entries.get(request.GET.get("new", ""), entries[FIRST_CODE])
    return _overview(request, entry, TransactionForm(entry.definition))


def _overview(request: HttpRequest, entry: catalogue.Entry, form: TransactionForm) -> HttpResponse:
    filters = FilterForm(request.GET)
    before = {"before": request.GET["before"][:20]} if "before" in request.GET else {}
    context = {
        "depositories": Depository.objects.all(),
        "depository": entry.depository,
        "entries": catalogue.entries(entry.depository).values(),
        "entry": entry,
        "form": form,
        "filters": filters,
        "query": urlencode(filters.chosen | before),
    }
    return render(request, "depository_app/overview.html", context)


@require_POST
@requires(Permission.TRADE)
def submit(request: HttpRequest, pk: int, code: str) -> HttpResponse:
    entry = catalogue.entry(get_object_or_404(Depository, pk=pk), code)
    form = TransactionForm(entry.definition, request.POST)
    if form.is_valid():
        values = dict(form.cleaned_data)
        client_id = values.pop(form.CLIENT_ID)
        try:
            receipt = submitting.submit(entry.depository, code, values, actor_of(request), client_id)
        except submitting.InvalidField as error:
            form.add_error(error.tag if error.tag in values else None, error.problem.render(gettext))
        except Refusal as refusal:
            form.add_error(None, refusal.text.render(gettext))
        else:
            if not receipt.is_new:
                messages.info(
                    request, gettext("This form had been submitted already. It was not sent again.")
                )
            return redirect(receipt.transaction)
    return _overview(request, entry, form)


def export(request: HttpRequest) -> HttpResponseBase:
    if not (filters := FilterForm(request.GET)).is_valid():
        raise Invalid(Text("The filter %(name)s is not valid.", name=min(filters.errors)))
    pages = history.export_pages(history.search(history.Filters(**filters.chosen)))
    return csv_response(f"tdcc-{timezone.localtime():%Y%m%d-%H%M%S}.csv", history.EXPORT_COLUMNS, pages)


def detail(request: HttpRequest, pk: int) -> HttpResponse:
    context = {"transaction": history.get(pk, Transaction.objects.light())}
    return render(request, "depository_app/transaction.html", context)


def document(request: HttpRequest, pk: int, side: str) -> HttpResponseBase:
    return downloads.document(history.get(pk, Transaction.objects.light()), side)


def items(request: HttpRequest, pk: int) -> HttpResponseBase:
    return downloads.items(history.get(pk, Transaction.objects.defer("reply")))


@require_POST
@requires(Permission.OPERATE)
def settle(request: HttpRequest, pk: int) -> HttpResponse:
    found = history.get(pk, Transaction.objects.light())
    outcomes.settle(pk, request.POST.get("state", ""), request.POST.get("note", ""), actor_of(request))
    return redirect(found)


def layouts(request: HttpRequest, pk: int) -> HttpResponse:
    depository = get_object_or_404(Depository.with_retired, pk=pk)
    context = {"depository": depository, "entries": catalogue.entries(depository).values()}
    return render(request, "depository_app/layouts.html", context)


@require_POST
@requires(Permission.CONFIGURE)
def confirm(request: HttpRequest, pk: int, code: str) -> HttpResponse:
    entry = catalogue.entry(get_object_or_404(Depository, pk=pk), code)
    catalogue.confirm(entry, request.POST.get("shown", ""), actor_of(request))
    return redirect("tdcc-layouts", pk)


@requires(Permission.CONFIGURE)
def edit(request: HttpRequest, pk: int | None = None) -> HttpResponse:
    initial: dict[str, Any] = DEFAULTS if pk is None else vars(get_object_or_404(Depository, pk=pk))
    form = DepositoryForm(request.POST if request.method == "POST" else None, initial=initial)
    form.fields["name"].disabled = pk is not None
    if form.is_valid() and pk is None and Depository.objects.filter(name=form.cleaned_data["name"]).exists():
        form.add_error("name", gettext("Another depository already has this name."))
    if not form.is_valid():
        context = {
            "form": form,
            "title": initial.get("name") or gettext("Add a depository"),
            "back": "tdcc",
            "note": gettext("A change fails the transactions that are still queued. None is sent."),
        }
        return render(request, "console/form.html", context)
    sections.apply({"depository": [form.cleaned_data]}, actor_of(request))
    messages.success(request, gettext("Applied."))
    return redirect("tdcc")
