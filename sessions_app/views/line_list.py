"""Every line on one page: search, select some, preview an action, and apply it."""

from collections import Counter
from hashlib import sha256
from typing import Any

from django import forms
from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_POST

from console.access import Actor, Permission, actor_of, requires
from console.errors import Invalid
from protocols.text import Text
from sessions_app.lines import actions, board, labels, selecting
from sessions_app.lines.actions import Action, Kind, Outcome, Result
from sessions_app.lines.board import LineView
from sessions_app.lines.forms import schedules
from sessions_app.models import LineState, Route


class Search(forms.Form):
    q = forms.CharField(
        label=_("Search"),
        required=False,
        max_length=100,
        widget=forms.SearchInput(attrs={"placeholder": _("Name, broker, address, circuit or notes")}),
    )
    tag = forms.CharField(required=False, max_length=100, widget=forms.HiddenInput)
    state = forms.ChoiceField(label=_("State"), required=False, choices=[("", _("All")), *LineState.choices])

    def keeps(self, view: LineView) -> bool:
        wanted = self.cleaned_data
        has_tag = not wanted["tag"] or selecting.has_tag(view.line, wanted["tag"])
        return has_tag and wanted["state"] in ("", view.state) and selecting.matches(view, wanted["q"])


class ActionForm(forms.Form):
    # Not "action", which would hide the form's own property from scripts.
    kind = forms.ChoiceField(label=_("Action"), choices=Kind.choices)
    route = forms.ChoiceField(label=_("Route"), choices=Route.choices[::-1], required=False)
    phoned = forms.BooleanField(label=_("The exchange has moved these sockets"), required=False)
    tags = labels.Tags(label=_("Tags"), required=False)
    schedule = forms.ChoiceField(label=_("Schedule"), choices=schedules, required=False)

    def read(self) -> Action:
        if not self.is_valid():
            raise Invalid(Text("%(problem)s", problem=str(next(iter(self.errors.values()))[0])))
        values = self.cleaned_data
        # Never "the other route", so that sending the form twice does not switch back.
        route = Route(values["route"] or Route.BACKUP)
        return Action(Kind(values["kind"]), route, values["phoned"], values["tags"], values["schedule"])


def overview(request: HttpRequest) -> HttpResponse:
    views, search, form = board.problems_first(), Search(request.GET), ActionForm()
    if Permission.CONFIGURE not in actor_of(request).permissions:
        kinds: Any = form.fields["kind"]
        kinds.choices = [(kind.value, kind.label) for kind in Kind if kind not in actions.EDITS]
    found = list(filter(search.keeps, views)) if search.is_valid() else []
    context = {
        "search": search,
        "form": form,
        "total": len(views),
        "tags": selecting.tags_in_use(view.line for view in views),
        "page": Paginator(found, actions.MAX_LINES).get_page(request.GET.get("page")),
    }
    return render(request, "sessions_app/line_list.html", context)


@require_POST
@requires(Permission.OPERATE)
def act(request: HttpRequest) -> HttpResponse:
    form, actor = ActionForm(request.POST), actor_of(request)
    action, chosen = form.read(), set(" ".join(request.POST.getlist("line")).split())
    views = [view for view in board.views() if str(view.line.pk) in chosen]
    outcomes = actions.run(action, views, actor, dry_run=True)
    if not (is_preview := "agreed" not in request.POST):
        outcomes = _apply(action, views, outcomes, set(request.POST["agreed"].split()), actor)
    context = {
        "form": form,
        "action": action,
        "is_preview": is_preview,
        "outcomes": sorted(outcomes, key=lambda each: list(Result).index(each.result)),
        "counts": Counter(each.result.value for each in outcomes),
        "lines": " ".join(str(view.line.pk) for view in views),
        "agreed": " ".join(_digest(each) for each in outcomes if each.result == Result.DONE),
    }
    return render(request, "sessions_app/line_action.html", context)


def _apply(
    action: Action, views: list[LineView], expected: list[Outcome], agreed: set[str], actor: Actor
) -> list[Outcome]:
    """Do only what the preview showed. A line that has come to need attention since is not started unseen."""
    outcomes = {each.line: each for each in expected}
    ready = []
    for view in views:
        if _digest(outcome := outcomes[view.line]) in agreed:
            ready.append(view)
        elif outcome.result == Result.DONE:
            text = Text("It has changed since the preview, so it was left alone.")
            outcomes[view.line] = Outcome(view.line, Result.REFUSED, text)
    if ready:
        outcomes |= {each.line: each for each in actions.run(action, ready, actor)}
    return list(outcomes.values())


def _digest(outcome: Outcome) -> str:
    return sha256(f"{outcome.line.pk} {outcome.result} {outcome.detail}".encode()).hexdigest()[:16]
