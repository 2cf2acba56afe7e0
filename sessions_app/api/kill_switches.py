from datetime import datetime
from typing import Any

from django.http import HttpRequest
from django.utils.translation import gettext
from ninja import Query, Router, Schema

from console.access import Permission, actor_of
from console.api import Page, Paging, TokenAuth, paginate
from sessions_app.kill_switch import sweep, switches
from sessions_app.models import KillLeg, KillSwitch

router = Router(tags=["kill switches"])
may_kill = TokenAuth(Permission.KILL_SWITCH)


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


def present(switch: KillSwitch) -> dict[str, Any]:
    legs = [
        {"target": leg.label.render(gettext), "state": leg.state, "problem": leg.problem.render(gettext)}
        for leg in switch.legs.all()
    ]
    return {
        **vars(switch),
        "releasing": switch.is_releasing,
        "legs": legs,
        "open_orders": sweep.count_open(switch),
    }


@router.get("/kill-switches", response=Page[SwitchOut])
def list_switches(request: HttpRequest, paging: Query[Paging]) -> dict[str, Any]:
    return paginate(request, KillSwitch.objects.prefetch_related("legs"), paging, present)


@router.post("/kill-switches", response={201: SwitchOut}, auth=may_kill)
def engage_switch(request: HttpRequest, body: SwitchIn) -> dict[str, Any]:
    return present(switches.engage(body.scope, body.target or "", body.reason, actor_of(request)))


@router.get("/kill-switches/{int:id}", response=SwitchOut)
def get_switch(request: HttpRequest, id: int) -> dict[str, Any]:
    return present(switches.get(id))


@router.post("/kill-switches/{int:id}/release", response=SwitchOut, auth=may_kill)
def release_switch(request: HttpRequest, id: int) -> dict[str, Any]:
    return present(switches.release(id, actor_of(request)))


@router.post("/kill-switches/{int:id}/send-again", response=SwitchOut, auth=may_kill)
def send_switch_again(request: HttpRequest, id: int) -> dict[str, Any]:
    switches.send_again(id, actor_of(request))
    return present(switches.get(id))


@router.post("/kill-switches/{int:id}/release-by-phone", response=SwitchOut, auth=may_kill)
def release_switch_by_phone(request: HttpRequest, id: int) -> dict[str, Any]:
    return present(switches.release_by_phone(id, actor_of(request)))
