"""Market state, bulletins and file requests; and the product search."""

from django import forms
from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_POST

from console.access import Permission, actor_of, requires
from console.errors import Invalid
from console.views import PAGE_SIZE
from protocols.text import Text
from sessions_app.lines import board
from sessions_app.models import Contract, ReferenceTable
from sessions_app.venues.taifex.forms import systems
from sessions_app.venues.taifex.market import file_requests
from sessions_app.venues.taifex.reference import products
from sessions_app.venues.taifex.ticket_forms import FileRequestForm
from sessions_app.venues.taifex.tickets import FileTicket
from sessions_app.views.order_forms import read_ticket


class ProductSearch(forms.Form):
    q = forms.CharField(
        label=_("Search"),
        required=False,
        max_length=40,
        widget=forms.SearchInput({"placeholder": _("Symbol, contract name or stock code")}),
    )
    system_type = forms.TypedChoiceField(
        label=_("System"),
        required=False,
        coerce=int,
        empty_value=None,
        choices=lambda: [("", _("All")), *systems()],
    )


def overview(request: HttpRequest) -> HttpResponse:
    return render(request, "sessions_app/market.html", {"form": FileRequestForm()})


@require_POST
@requires(Permission.OPERATE)
def request_file(request: HttpRequest) -> HttpResponse:
    if not (form := FileRequestForm(request.POST)).is_valid():
        raise Invalid(Text("Choose a line, and write the request in ASCII, starting with the file code."))
    line = board.line_named(form.cleaned_data.pop("line"))
    values = {"client_id": form.cleaned_data["client_id"], "data": form.cleaned_data["text"]}
    file_requests.request_file(line, read_ticket(FileTicket, values), actor_of(request))
    return redirect("market")


def product_search(request: HttpRequest) -> HttpResponse:
    search = ProductSearch(request.GET)
    wanted = search.cleaned_data if search.is_valid() else {}
    found = products.search(wanted.get("q", ""), wanted.get("system_type"))
    page = Paginator(found, PAGE_SIZE).get_page(request.GET.get("page"))
    names = dict(Contract.objects.values_list("code", "name"))
    rows = [(product, names.get(product.symbol[: products.CONTRACT_LENGTH], "")) for product in page]
    context = {"search": search, "page": page, "rows": rows, "tables": ReferenceTable.objects.all()}
    return render(request, "sessions_app/products.html", context)
