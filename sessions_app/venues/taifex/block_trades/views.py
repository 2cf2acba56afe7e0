"""Block trades' pages. Their forms are drawn from the layouts, which a site may have changed."""

from typing import Any, get_args

from django.http import Http404, HttpRequest, HttpResponse, QueryDict
from django.shortcuts import redirect, render
from django.utils.translation import gettext
from django.views.decorators.http import require_POST

from console import layouts
from console.access import Permission, actor_of, requires
from console.errors import Refusal
from console.signals import request_refused
from console.views import go_back
from protocols.records import Field, Group, Layout
from sessions_app.interfaces.tickets import Ticket
from sessions_app.lines import board
from sessions_app.venues.taifex.block_trades import sending, terms
from sessions_app.venues.taifex.block_trades.replies import CONFIRMATION
from sessions_app.venues.taifex.ticket_forms import OnALine
from sessions_app.venues.taifex.tickets import BlockTicket
from sessions_app.views.order_forms import new_client_id, read_ticket

FORM_ROWS = 6


def overview(request: HttpRequest) -> HttpResponse:
    context = {"codes": sending.CODES, "layout": layouts.get("block-reply")}
    return render(request, "sessions_app/block_trades.html", context)


def detail(request: HttpRequest, pk: int) -> HttpResponse:
    trade = sending.get(pk)
    return render(
        request, "sessions_app/block_trade.html", {"trade": trade, "layout": layouts.get(trade.code)}
    )


@requires(Permission.TRADE)
def write(request: HttpRequest, pk: int | None = None) -> HttpResponse:
    """A new trade or, with `pk`, our confirmation of one."""
    trade = sending.get(pk) if pk else None
    code = CONFIRMATION if trade else request.GET.get("code", sending.CODES[0])
    if not trade and code not in sending.CODES:
        raise Http404
    site, problem = layouts.get(code), ""
    if request.method == "POST":
        values = {
            "client_id": request.POST.get("client_id"),
            "code": code,
            "fields": _typed(site.layout, request.POST),
        }
        try:
            ticket, actor = read_ticket(BlockTicket, values), actor_of(request)
            if trade:
                receipt = sending.confirm(trade, ticket, actor)
            else:
                receipt = sending.submit(board.line_named(request.POST.get("line", "")), ticket, actor)
            return redirect("block-trade", receipt.request.block_trade_id)
        except Refusal as refusal:
            request_refused.send(None, request=request, error=refusal)
            problem = refusal.text.render(gettext)
    context = {
        "trade": trade,
        "layout": site,
        "problem": problem,
        "form": OnALine(
            initial={
                "line": request.POST.get("line"),
                "client_id": request.POST.get("client_id") or new_client_id(),
            }
        ),
        "inputs": _inputs(site.layout, request.POST, ""),
        "groups": {
            group.name: [
                _inputs(group.layout, request.POST, f"{group.name}.{row}.") for row in range(FORM_ROWS)
            ]
            for group in site.layout.groups
        },
    }
    return render(request, "sessions_app/block_ticket.html", context)


def _inputs(layout: Layout, data: QueryDict, prefix: str) -> list[tuple[str, Field, Any]]:
    fields = (field for field in terms.callers_fields(layout) if isinstance(field, Field))
    return [(prefix + field.name, field, data.get(prefix + field.name, "")) for field in fields]


def _typed(layout: Layout, data: QueryDict, prefix: str = "") -> dict[str, Any]:
    values: dict[str, Any] = {}
    for field in terms.callers_fields(layout):
        if isinstance(field, Group):
            rows = (_typed(field.layout, data, f"{field.name}.{row}.") for row in range(FORM_ROWS))
            values[field.name] = [row for row in rows if any(row.values())]
        else:
            values[field.name] = data.get(prefix + field.name, "").strip()
    return values


@require_POST
def act(request: HttpRequest, pk: int, action: sending.BlockAction) -> HttpResponse:
    actor_of(request).require_for_change(action)
    if action not in get_args(sending.BlockAction):
        raise Http404
    sending.act(sending.get(pk), action, Ticket(), actor_of(request))
    return go_back(request)
