"""The second approver. Where the site wants one, a release is asked for by one person and made by another."""

from django.utils import timezone

from console.access import Actor
from console.errors import Conflict
from console.live.refresh import refresh_browsers
from console.models import AuditEntry, Level, Policy
from protocols.text import Text
from sessions_app.models import KillSwitch

Step = KillSwitch.Step


def is_given(switch: KillSwitch, step: Step, actor: Actor) -> bool:
    """Whether `actor` may take the step now. If not, it is left waiting. Call it under the switches' lock."""
    if not Policy.current().second_approver:
        return True
    if switch.awaiting_approval != step:
        _ask(switch, step, actor)
        return False
    if actor.is_token:
        return False  # whoever holds a token might be the one who asked
    if actor.person == switch.asker:
        raise Conflict(Text("You asked for this release, so someone else must approve it."))
    _audit(switch, actor, "kill_switch.approve", step=step.value, asked_by=switch.asked_by)
    text = Text(
        "%(name)s approved the release that %(asker)s asked for.", name=actor.name, asker=switch.asked_by
    )
    switch.record(Level.INFO, text)
    clear(switch)
    return True


def clear(switch: KillSwitch) -> None:
    switch.asked_step = ""
    switch.save(update_fields=["asked_step"])
    refresh_browsers()


def withdraw(switch: KillSwitch, actor: Actor) -> None:
    """Keeping a block adds no risk, so anyone with the permission may."""
    if not switch.awaiting_approval:
        raise Conflict(Text("No release is waiting for approval."))
    _audit(switch, actor, "kill_switch.keep", asked_by=switch.asked_by)
    switch.record(Level.INFO, Text("%(name)s turned the release down.", name=actor.name))
    clear(switch)


def _ask(switch: KillSwitch, step: Step, actor: Actor) -> None:
    switch.asked_step, switch.asked_at = step, timezone.now()
    switch.asked_by, switch.asker = actor.name, actor.person
    switch.save(update_fields=["asked_step", "asked_at", "asked_by", "asker"])
    _audit(switch, actor, "kill_switch.ask", step=step.value)
    switch.record(Level.INFO, Text("%(name)s asked a second person to approve release.", name=actor.name))
    refresh_browsers()


def _audit(switch: KillSwitch, actor: Actor, action: str, **detail: str) -> None:
    AuditEntry.record(actor.name, action, switch.target or switch.scope, id=switch.pk, **detail)
