"""The blotter, the ticket and an order's own page."""

from collections.abc import Iterator
from urllib.parse import urlencode

from django.contrib import messages
from django.db.models import QuerySet
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render
from django.utils import timezone
from django.utils.translation import gettext
from django.views.decorators.http import require_POST

from console.access import Permission, actor_of, requires
from console.errors import Invalid, Refusal
from console.exports import Rows, csv_response
from console.signals import request_refused
from console.views import go_back
from protocols.orders import Action
from protocols.text import Text
from sessions_app.interfaces import FAMILIES
from sessions_app.lines import board
from sessions_app.models import Order
from sessions_app.orders import changing, listing, settling
from sessions_app.views.order_forms import POOL_MARK, FilterForm, TicketForm, new_client_id, read_ticket

EXPORT_PAGE = 2000
EXPORT_COLUMNS = (
    *("id", "created_at", "trading_session", "line", "client_id", "order_no", "symbol", "side", "price"),
    *("quantity", "filled", "leaves", "state", "account", "fills", "reason", "business", "broker", "sender"),
)


def blotter(request: HttpRequest) -> HttpResponse:
    filters = FilterForm(request.GET)
    before = {"before": request.GET["before"][:20]} if "before" in request.GET else {}
    context = {
        "filters": filters,
        "query": urlencode(filters.chosen | before),
        "search": urlencode(filters.chosen),
    }
    return render(request, "sessions_app/blotter.html", context)


def export(request: HttpRequest) -> HttpResponseBase:
    if not (filters := FilterForm(request.GET)).is_valid():
        raise Invalid(Text("The filter %(name)s is not valid.", name=min(filters.errors)))
    name = f"orders-{timezone.localtime():%Y%m%d-%H%M%S}.csv"
    pages = _pages(listing.orders(listing.Filters(**filters.chosen)))
    # Scripts read this too, and expect a code like 0050 as it is. The page's button asks for Excel's form.
    return csv_response(name, EXPORT_COLUMNS, pages, marks_codes="excel" in request.GET)


def _pages(orders: QuerySet[Order]) -> Iterator[Rows]:
    last = 0
    while page := list(orders.filter(pk__gt=last).order_by("pk")[:EXPORT_PAGE]):
        last = page[-1].pk
        yield [_row(order) for order in page]


def _row(order: Order) -> list[object]:
    is_scaled = order.decimals is not None
    fills = [
        f"{fill.quantity} x {'/'.join(map(str, order.prices_of(fill))) if is_scaled else '?'}"
        for fill in order.counted_fills
    ]
    return [
        *(
            order.pk,
            f"{timezone.localtime(order.created_at):%Y-%m-%d %H:%M:%S}",
            order.number_scope.trading_session,
        ),
        *(
            order.line.name,
            order.client_id,
            order.order_no,
            order.symbol,
            order.side_name,
        ),
        *(order.shown_price if is_scaled else "", order.quantity, order.filled, order.leaves, order.state),
        *(order.shown_account, "; ".join(fills), order.reason.render(gettext), order.business),
        *(order.number_scope.broker, order.sender),
    ]


@requires(Permission.TRADE)
def ticket(request: HttpRequest) -> HttpResponse:
    forms = {kind: form for family in FAMILIES.values() for kind, form in family.ticket_forms.items()}
    if (kind := request.GET.get("kind", next(iter(forms)))) not in forms:
        raise Http404
    initial = {key: request.GET[key] for key in ("line", "symbol") if key in request.GET}
    form = forms[kind](request.POST if request.method == "POST" else None, initial=initial)
    if form.is_valid():
        try:
            return _send(request, form)
        except Refusal as refusal:
            request_refused.send(None, request=request, error=refusal)
            form.add_error(None, refusal.text.render(gettext))
    context = {"form": form, "kind": kind, "kinds": {key: each.title for key, each in forms.items()}}
    return render(request, "sessions_app/ticket.html", context)


def _send(request: HttpRequest, form: TicketForm) -> HttpResponse:
    values = dict(form.cleaned_data)
    if (name := values.pop("line")).startswith(POOL_MARK):
        receipt = form.send_to_pool(name.removeprefix(POOL_MARK), values, actor_of(request))
    else:
        receipt = form.send(board.line_named(name), values, actor_of(request))
    if not receipt.is_new:
        messages.info(request, gettext("This ticket had been sent already. It was not sent again."))
    return redirect(receipt.request.order or form.outcome_page)


def detail(request: HttpRequest, pk: int) -> HttpResponse:
    context = {"order": changing.get(pk), "reprice_id": new_client_id(), "reduce_id": new_client_id()}
    return render(request, "sessions_app/order.html", context)


@require_POST
def change(request: HttpRequest, pk: int, action: str) -> HttpResponse:
    actor_of(request).require_for_change(action)
    if action not in changing.TERMS:
        raise Http404
    kind = changing.rules_for(order := changing.get(pk)).change_ticket
    terms = read_ticket(kind, {key: request.POST.get(key) for key in kind.model_fields})
    changing.change(order, Action(action), terms, actor_of(request))
    return go_back(request)


@require_POST
@requires(Permission.OPERATE)
def settle(request: HttpRequest, pk: int) -> HttpResponse:
    settlement = read_ticket(
        settling.Settlement, {key: request.POST.get(key) for key in ("state", "filled", "note")}
    )
    settling.settle(order := changing.get(pk), settlement, actor_of(request))
    return redirect(order)
