from collections import defaultdict
from typing import NamedTuple

from django.db.models.functions import Now
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST

from console.access import Permission, actor_of, requires
from console.errors import Invalid
from protocols.text import Text
from sessions_app.kill_switch import switches
from sessions_app.models import KillSwitch, Line, OrderNumberScope


class BrokerChoice(NamedTuple):
    code: str
    is_whole_firm: bool
    has_venue_switch: bool


def overview(request: HttpRequest) -> HttpResponse:
    lines = [line for line in Line.objects.all() if line.venue.order_rules]
    context = {
        "lines": lines,
        "brokers": _broker_choices(lines),
        "chosen": request.GET.get("line"),
        "max_reason": switches.MAX_REASON,
    }
    return render(request, "sessions_app/kill_switches.html", context)


def _broker_choices(lines: list[Line]) -> list[BrokerChoice]:
    """List each firm, and then each of its branches that has a line or has traded in this session."""
    by_firm = defaultdict(list)
    for line in lines:
        by_firm[line.venue.firm(line.broker)].append(line)
    scopes = OrderNumberScope.objects.filter(ends_at__gt=Now()).exclude(broker="")
    traded, choices = set(scopes.values_list("firm", "broker")), []
    for firm, own in sorted(by_firm.items()):
        venue, offices = own[0].venue, {line.broker for line in own}
        codes = sorted(offices | {code for its_firm, code in traded if its_firm == firm})
        whole = [code for code in codes if venue.means_whole_firm(code, offices)]
        choices.append(BrokerChoice(whole[0] if len(whole) == 1 else firm, True, bool(venue.kill_rules)))
        choices += [BrokerChoice(code, False, bool(venue.kill_rules)) for code in codes if code not in whole]
    return choices


def detail(request: HttpRequest, pk: int) -> HttpResponse:
    return render(request, "sessions_app/kill_switch.html", {"switch": switches.get(pk)})


@require_POST
@requires(Permission.KILL_SWITCH)
def engage(request: HttpRequest) -> HttpResponse:
    scope, _, target = request.POST.get("covers", "").partition(":")
    if scope not in KillSwitch.Scope.values:
        raise Invalid(Text("Choose what to block."))
    return redirect(switches.engage(scope, target, request.POST.get("reason", ""), actor_of(request)))


@require_POST
@requires(Permission.KILL_SWITCH)
def release(request: HttpRequest, pk: int) -> HttpResponse:
    return redirect(switches.release(pk, actor_of(request)))


@require_POST
@requires(Permission.KILL_SWITCH)
def send_again(request: HttpRequest, pk: int) -> HttpResponse:
    switches.send_again(pk, actor_of(request))
    return redirect("kill-switch", pk)


@require_POST
@requires(Permission.KILL_SWITCH)
def release_by_phone(request: HttpRequest, pk: int) -> HttpResponse:
    return redirect(switches.release_by_phone(pk, actor_of(request)))


@require_POST
@requires(Permission.KILL_SWITCH)
def keep(request: HttpRequest, pk: int) -> HttpResponse:
    return redirect(switches.keep(pk, actor_of(request)))
