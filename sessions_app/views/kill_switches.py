from typing import Any

from django.http import HttpRequest, HttpResponse, QueryDict
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST

from console.access import Permission, actor_of, requires
from console.errors import Invalid, Refusal
from protocols.text import Text
from sessions_app.kill_switch import preview as previews
from sessions_app.kill_switch import switches, targets
from sessions_app.models import KillSwitch
from sessions_app.views import kill_choices


def overview(request: HttpRequest) -> HttpResponse:
    scope = next((each for each in KillSwitch.Scope.values if each in request.GET), "")
    context: dict[str, Any] = {"max_reason": switches.MAX_REASON}
    if Permission.KILL_SWITCH in actor_of(request).permissions:
        context |= kill_choices.context(scope, request.GET.get(scope, ""))
    return render(request, "sessions_app/kill_switches.html", context)


@requires(Permission.KILL_SWITCH)
def preview(request: HttpRequest) -> HttpResponse:
    """The part of the form that says what the chosen switch would cancel."""
    try:
        context: dict[str, Any] = previews.of(*_chosen(request.GET))._asdict()
    except Refusal as refusal:
        context = {"problem": refusal.text}
    return render(request, "sessions_app/kill_preview.html", context)


def _chosen(form: QueryDict) -> tuple[str, str]:
    """Return the scope and target. A target that was typed comes in a field named for its scope."""
    scope, _, target = form.get("covers", "").partition(":")
    if scope not in KillSwitch.Scope.values:
        raise Invalid(Text("Choose what to block."))
    return scope, target or form.get(scope, "")


def detail(request: HttpRequest, pk: int) -> HttpResponse:
    return render(request, "sessions_app/kill_switch.html", {"switch": switches.get(pk)})


@require_POST
@requires(Permission.KILL_SWITCH)
def engage(request: HttpRequest) -> HttpResponse:
    scope, target = _chosen(request.POST)
    targets.require_known(scope, target)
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
