"""One action on many lines. Each line has its own outcome, and one that is refused holds up no other."""

from collections.abc import Sequence
from dataclasses import dataclass

from django.db import models, transaction
from django.utils.translation import gettext_lazy as _

from console.access import Actor, Permission
from console.config.rows import RowError
from console.config.sections import Row
from console.errors import Invalid, Refusal
from console.locks import Lock
from console.models import Schedule
from protocols.text import NO_TEXT, Text
from sessions_app.lines import board, config, controls, edits, failover, labels
from sessions_app.lines.board import LineView
from sessions_app.lines.edits import Edit
from sessions_app.models import Line, Route

MAX_LINES = 500


class Kind(models.TextChoices):
    START = "start", _("Start")
    STOP = "stop", _("Stop")
    FAILOVER = "failover", _("Switch route")
    TAG = "tag", _("Add tags")
    UNTAG = "untag", _("Remove tags")
    RESCHEDULE = "reschedule", _("Change the schedule")


EDITS = (Kind.TAG, Kind.UNTAG, Kind.RESCHEDULE)


class Result(models.TextChoices):
    REFUSED = "refused", _("Not possible")
    DONE = "done", _("Done")
    UNCHANGED = "unchanged", _("No change")


@dataclass(frozen=True)
class Action:
    kind: Kind
    # None: whichever each line is not on.
    route: Route | None = None
    has_phoned: bool = False
    tags: Sequence[str] = ()
    # Empty for always on.
    schedule: str = ""


@dataclass(frozen=True)
class Outcome:
    line: Line
    result: Result
    detail: Text = NO_TEXT


def run(action: Action, views: Sequence[LineView], actor: Actor, *, dry_run: bool = False) -> list[Outcome]:
    """Return each line's outcome, in the order given. A dry run makes the same checks, and keeps nothing."""
    actor.require(Permission.CONFIGURE if action.kind in EDITS else Permission.OPERATE)
    if not 0 < len(views) <= MAX_LINES:
        raise Invalid(Text("Choose from 1 to %(most)s lines.", most=MAX_LINES))
    if action.kind in EDITS:
        return _edit(action, [view.line for view in views], actor, dry_run)
    return [_operate(action, view, actor, dry_run) for view in views]


def _operate(action: Action, view: LineView, actor: Actor, dry_run: bool) -> Outcome:
    """A transaction for each line, so that none stays locked while the others are done."""
    step = {Kind.START: _start, Kind.STOP: _stop, Kind.FAILOVER: _switch}[action.kind]
    try:
        with transaction.atomic():
            result, detail = step(action, view, actor)
            transaction.set_rollback(dry_run)
    except Refusal as refusal:
        result, detail = Result.REFUSED, refusal.text
    return Outcome(view.line, result, detail)


def _start(action: Action, view: LineView, actor: Actor) -> tuple[Result, Text]:
    if view.line.enabled and not view.status.is_halted:
        return Result.UNCHANGED, Text("It is started already.")
    controls.start(view.line, actor)
    if view.status.is_halted:
        return Result.DONE, Text("It needed attention, and tries one more logon. %(why)s", why=view.reason)
    return Result.DONE, NO_TEXT if view.line.is_in_hours else view.line.next_hours


def _stop(action: Action, view: LineView, actor: Actor) -> tuple[Result, Text]:
    if not view.line.enabled:
        return Result.UNCHANGED, Text("It is stopped already.")
    controls.stop(view.line, actor)
    return Result.DONE, Text(
        "Any open orders stay at the exchange."
    ) if view.line.venue.order_rules else NO_TEXT


def _switch(action: Action, view: LineView, actor: Actor) -> tuple[Result, Text]:
    if action.route == view.route:
        return Result.UNCHANGED, Text("It is on that route already.")
    failover.switch(view, action.route, actor, has_phoned=action.has_phoned)
    if not view.is_connected or view.line.backup_source:
        return Result.DONE, NO_TEXT
    return Result.DONE, Text("It moves only if the other host answers, and that uses one more connection.")


def _edit(action: Action, lines: list[Line], actor: Actor, dry_run: bool) -> list[Outcome]:
    outcomes = {line: Outcome(line, Result.REFUSED, Text("It has been removed.")) for line in lines}
    with Lock.CONFIGURATION.transaction():
        _check_terms(action)
        planned: list[Edit] = []
        # Read again under the lock, so that a tag which someone has just added is kept.
        for view in board.views(pk__in=[line.pk for line in lines]):
            try:
                edit = config.edit_from(view, _new_settings(action, view.line))
            except RowError as error:
                problem = Text("%(problem)s", problem=next(iter(error.problems.values())))
                outcomes[view.line] = Outcome(view.line, Result.REFUSED, problem)
            else:
                outcomes[view.line] = _outcome_of(view.line, edit)
                planned += [edit] if edit.differences else []
        for edit, _key, problem in edits.problems(planned):
            outcomes[edit.after] = Outcome(edit.after, Result.REFUSED, problem)
        if not dry_run:
            edits.save([edit for edit in planned if outcomes[edit.after].result == Result.DONE], actor)
    return list(outcomes.values())


def _check_terms(action: Action) -> None:
    if action.kind != Kind.RESCHEDULE and not action.tags:
        raise Invalid(Text("Give at least one tag."))
    if action.schedule and action.schedule not in Schedule.objects.values_list("name", flat=True):
        raise Invalid(Text("There is no such schedule."))


def _new_settings(action: Action, line: Line) -> Row:
    if action.kind == Kind.RESCHEDULE:
        return {"schedule": action.schedule}
    if action.kind == Kind.TAG:
        return {"tags": [*line.tags, *action.tags]}
    unwanted = set(map(labels.fold, action.tags))
    return {"tags": [tag for tag in line.tags if labels.fold(tag) not in unwanted]}


def _outcome_of(line: Line, edit: Edit) -> Outcome:
    after = edit.after
    if not edit.differences:
        return Outcome(line, Result.UNCHANGED)
    if "tags" in edit.differences:
        return Outcome(
            line, Result.DONE, Text("Its tags become: %(tags)s", tags=", ".join(after.tags) or "–")
        )
    if not line.enabled or line.is_in_hours == after.is_in_hours:
        return Outcome(line, Result.DONE)
    if after.is_in_hours:
        return Outcome(line, Result.DONE, Text("It is within the new hours, so it connects now."))
    return Outcome(line, Result.DONE, Text("It is outside the new hours, so it disconnects now."))
