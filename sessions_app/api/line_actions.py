from typing import Annotated, Any

from django import forms
from django.http import HttpRequest
from django.utils.translation import gettext
from ninja import Field, Router, Schema
from pydantic import ConfigDict, StrictBool

from console.access import Permission, actor_of
from console.api import TokenAuth
from console.errors import Invalid
from protocols.text import Text
from sessions_app.api.order_events import refuse_unknown
from sessions_app.api.orders import spelled_out
from sessions_app.lines import actions, labels, selecting
from sessions_app.lines.actions import Action, Kind, Result
from sessions_app.models import Route

router = Router(tags=["lines"], auth=TokenAuth(Permission.OPERATE))

# The keys that only some actions take.
OWN_KEYS = {
    "route": [Kind.FAILOVER],
    "phoned": [Kind.FAILOVER],
    "tags": [Kind.TAG, Kind.UNTAG],
    "schedule": [Kind.RESCHEDULE],
}


class LineActionIn(Schema):
    model_config = ConfigDict(extra="forbid")

    action: Annotated[Kind, spelled_out(Kind)]
    # One of these two chooses the lines.
    tag: str | None = None
    names: list[str] | None = Field(None, max_length=actions.MAX_LINES)
    dry_run: StrictBool = False
    route: Route | None = None
    phoned: StrictBool | None = None
    tags: list[str] | None = None
    # Empty for always on.
    schedule: str | None = None


class LineOutcomeOut(Schema):
    name: str
    outcome: Annotated[Result, spelled_out(Result)]
    detail: str


class LineActionOut(Schema):
    dry_run: bool
    items: list[LineOutcomeOut]


@router.post("/line-actions", response=LineActionOut)
def act_on_lines(request: HttpRequest, body: LineActionIn) -> dict[str, Any]:
    refuse_unknown(request.GET, [])
    action = _action_of(body)
    if (body.tag is None) == (body.names is None):
        raise Invalid(Text("Give either tag or names."))
    views = selecting.named(body.names or []) if body.tag is None else selecting.tagged(body.tag)
    items = [
        {"name": each.line.name, "outcome": each.result, "detail": each.detail.render(gettext)}
        for each in actions.run(action, views, actor_of(request), dry_run=body.dry_run)
    ]
    return {"dry_run": body.dry_run, "items": items}


def _action_of(body: LineActionIn) -> Action:
    for key, kinds in OWN_KEYS.items():
        if getattr(body, key) is not None and body.action not in kinds:
            raise Invalid(Text("%(action)s does not take %(key)s.", action=body.action.value, key=key))
    if body.action == Kind.RESCHEDULE and body.schedule is None:
        raise Invalid(Text('Give schedule: a name, or "" for always on.'))
    try:
        tags = labels.Tags(required=False).clean(body.tags)
    except forms.ValidationError as error:
        raise Invalid(Text("%(problem)s", problem=error.messages[0])) from None
    return Action(body.action, body.route, bool(body.phoned), tags, body.schedule or "")
