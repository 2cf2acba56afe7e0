from collections.abc import Callable
from typing import NamedTuple

from django.conf import settings
from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.translation import gettext as _

from console.access import Permission, actor_of, requires
from console.errors import Invalid
from console.models import AuditEntry
from demo_app import data_faults, runaway
from demo_app.data_faults import DEPOSITORY_FAULTS, FEED_FAULTS
from demo_app.faults import FAULTS, SOCKET_FAULTS, Fault, faults_for, trigger
from depository_app.models import Depository
from marketdata_app.models import Feed
from protocols.text import Text
from sessions_app.lines import board
from sessions_app.models import Line


class Group(NamedTuple):
    """One form on the page: lines, feeds or depositories of one kind, and the faults that they can have."""

    id: str
    label: str
    # The form's field that names the thing.
    field: str
    names: list[str]
    faults: dict[str, Fault]
    trigger: Callable[[str, str], None]


def _groups() -> list[Group]:
    lines = list(Line.objects.all())

    def of_lines(id: str, venue: str, faults: dict[str, Fault]) -> Group:
        names = [line.name for line in lines if faults_for(line) is faults]
        return Group(id, f"{_('Line')} · {venue}", "line", names, faults, _trigger_on_line)

    feeds, depositories = ([row.name for row in model.objects.all()] for model in (Feed, Depository))
    return [
        of_lines("taifex", "TAIFEX", FAULTS),
        of_lines("stock", "TWSE · TPEx", SOCKET_FAULTS),
        Group("feeds", _("Feed"), "feed", feeds, FEED_FAULTS, data_faults.trigger_on_feed),
        Group(
            "tdcc",
            _("Depository"),
            "depository",
            depositories,
            DEPOSITORY_FAULTS,
            data_faults.trigger_on_depository,
        ),
    ]


def _trigger_on_line(fault: str, name: str) -> None:
    trigger(fault, board.line_named(name))


@requires(Permission.OPERATE)
def faults(request: HttpRequest) -> HttpResponse:
    if not settings.SIMULATED:
        raise Http404
    if request.method != "POST":
        chosen = request.GET.get("line") or request.GET.get("feed")
        return render(request, "demo_app/faults.html", {"groups": _groups(), "chosen": chosen})
    name = request.POST.get("fault", "")
    if name == "runaway":
        return _run_away(request)
    for group in _groups():
        if (target := request.POST.get(group.field, "")) in group.names and (fault := group.faults.get(name)):
            group.trigger(name, target)
            AuditEntry.record(actor_of(request).name, "demo.fault", target, fault=name)
            messages.info(request, f"{target} · {fault.label} · {fault.effect}")
            return redirect(reverse("faults", query={group.field: target}))
    raise Invalid(Text("Choose a fault."))


def _run_away(request: HttpRequest) -> HttpResponse:
    AuditEntry.record(actor_of(request).name, "demo.fault", runaway.RUNAWAY, fault="runaway")
    taken, switch = runaway.run()
    text = _(
        "Account %(runaway)s sent %(sent)s orders, and %(taken)s were taken. "
        "Meanwhile account %(steady)s placed %(placed)s."
    )
    accounts = {"runaway": runaway.RUNAWAY, "steady": runaway.STEADY}
    counts = {"sent": runaway.ORDERS, "taken": taken[runaway.RUNAWAY], "placed": taken[runaway.STEADY]}
    messages.info(request, text % (accounts | counts))
    return redirect(switch or "faults")
