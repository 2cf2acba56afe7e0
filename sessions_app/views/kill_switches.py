from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST

from console.access import Permission, actor_of, requires
from console.errors import Invalid
from protocols.text import Text
from sessions_app.kill_switch import switches
from sessions_app.models import KillSwitch, Line


def overview(request: HttpRequest) -> HttpResponse:
    lines = [line for line in Line.objects.all() if line.venue.order_rules]
    context = {
        "lines": lines,
        "brokers": sorted({(line.broker, bool(line.venue.kill_rules)) for line in lines}),
        "chosen": request.GET.get("line"),
        "max_reason": switches.MAX_REASON,
    }
    return render(request, "sessions_app/kill_switches.html", context)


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
