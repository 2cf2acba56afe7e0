from collections.abc import Awaitable
from datetime import datetime
from typing import Any

from django.db.models import Q, QuerySet
from django.http import HttpRequest
from django.utils.translation import gettext
from ninja import Query, Router, Schema, Status
from ninja.errors import AuthenticationError

from console.access import Actor, Permission, actor_of
from console.api import Page, Paging, TokenAuth, paginate
from console.capacity.direct import Answer, Call
from console.capacity.threads import in_thread
from console.capacity.workloads import Workload
from sessions_app.api import access
from sessions_app.kill_switch import sweep, switches, targets
from sessions_app.models import KillLeg, KillSwitch
from sessions_app.orders import ownership, selectors

router = Router(tags=["kill switches"], auth=access.may_view)
may_kill = TokenAuth(Permission.KILL_SWITCH, keeps_to_lines=True)


class SwitchIn(Schema):
    scope: KillSwitch.Scope
    target: str | None = None
    reason: str


class LegOut(Schema):
    target: str
    state: KillLeg.State
    problem: str


class SwitchOut(Schema):
    id: int
    scope: KillSwitch.Scope
    target: str
    reason: str
    state: KillSwitch.State
    releasing: bool
    engaged_by: str
    engaged_at: datetime
    released_by: str
    released_at: datetime | None
    legs: list[LegOut]
    open_orders: int
    # Who asked for a release that now waits for a second person.
    approval_asked_by: str | None


# 202 while it waits for a second person.
RELEASE_OUT = {200: SwitchOut, 202: SwitchOut}


def present(switch: KillSwitch) -> dict[str, Any]:
    legs = [
        {"target": leg.label.render(gettext), "state": leg.state, "problem": leg.problem.render(gettext)}
        for leg in switch.legs.all()
    ]
    return {
        **{name: value for name, value in vars(switch).items() if name in SwitchOut.model_fields},
        "releasing": switch.is_releasing,
        "legs": legs,
        "open_orders": sweep.count_open(switch),
        "approval_asked_by": switch.asked_by if switch.awaiting_approval else None,
    }


def _seen_by(request: HttpRequest) -> QuerySet[KillSwitch]:
    found, actor = KillSwitch.objects.all(), actor_of(request)
    if actor.accounts is not None:
        own = ownership.matching(actor, broker="branch") | Q(branch="", account__in=ownership.numbers(actor))
        names = [actor.name, actor.name.removeprefix(selectors.TOKEN)]
        found = found.exclude(Q(scope=KillSwitch.Scope.ACCOUNT) & ~own)
        found = found.exclude(Q(scope=KillSwitch.Scope.SENDER) & ~Q(target__in=names))
    if actor.lines is None:
        return found
    return found.filter(pk__in=KillLeg.objects.filter(lines__name__in=actor.lines).values("switch"))


def _require_scope(actor: Actor, scope: str, target: str) -> None:
    """A token that is limited to named lines works the switches of those lines, and no wider one."""
    if scope == KillSwitch.Scope.LINE:
        actor.require_line(target.strip())
    else:
        actor.require_every_line()


def _require_switch(request: HttpRequest, switch_id: int) -> None:
    switch = switches.get(switch_id)
    _require_scope(actor_of(request), switch.scope, switch.target)


@router.get("/kill-switches", response=Page[SwitchOut])
def list_switches(request: HttpRequest, paging: Query[Paging]) -> dict[str, Any]:
    return paginate(request, _seen_by(request).prefetch_related("legs"), paging, present)


@router.post("/kill-switches", response={201: SwitchOut}, auth=may_kill)
def engage_switch(request: HttpRequest, body: SwitchIn) -> dict[str, Any]:
    return _engage(actor_of(request), body)


def _engage(actor: Actor, body: SwitchIn) -> dict[str, Any]:
    _require_scope(actor, body.scope, body.target or "")
    targets.require_known(body.scope, body.target or "")
    return present(switches.engage(body.scope, body.target or "", body.reason, actor))


def engage_directly(call: Call) -> Awaitable[Answer]:
    """The same route, ahead of Django's request cycle."""
    return in_thread(Workload.KILL_SWITCH, answer_call, call)


def answer_call(call: Call) -> Answer:
    with call.speaking():
        try:
            if not (actor := may_kill.holder_of(call.token)):
                raise AuthenticationError
            return Answer(201, _engage(actor, SwitchIn.model_validate(call.body)))
        except Exception as error:
            return Answer.of_error(error)


@router.get("/kill-switches/{int:id}", response=SwitchOut)
def get_switch(request: HttpRequest, id: int) -> dict[str, Any]:
    if not _seen_by(request).contains(switch := switches.get(id)):
        actor_of(request).require_every_line()
        actor_of(request).require_every_account()
    return present(switch)


@router.post("/kill-switches/{int:id}/release", response=RELEASE_OUT, auth=may_kill)
def release_switch(request: HttpRequest, id: int) -> Any:
    _require_switch(request, id)
    switch = switches.release(id, actor_of(request))
    return Status(200 if switch.released_by else 202, present(switch))


@router.post("/kill-switches/{int:id}/send-again", response=SwitchOut, auth=may_kill)
def send_switch_again(request: HttpRequest, id: int) -> dict[str, Any]:
    _require_switch(request, id)
    switches.send_again(id, actor_of(request))
    return present(switches.get(id))


@router.post("/kill-switches/{int:id}/release-by-phone", response=RELEASE_OUT, auth=may_kill)
def release_switch_by_phone(request: HttpRequest, id: int) -> Any:
    _require_switch(request, id)
    switch = switches.release_by_phone(id, actor_of(request))
    return Status(202 if switch.awaiting_approval else 200, present(switch))
