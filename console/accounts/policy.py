"""Turning the site's rules on and off."""

from django.db.models import F, Q

from console.access import Actor
from console.accounts import users
from console.errors import Conflict
from console.models import AuditEntry, Policy, User
from protocols.text import Text


def change(actor: Actor, **rules: bool) -> Policy:
    with users.changing_accounts():
        policy = Policy.current()
        changed = {rule: is_on for rule, is_on in rules.items() if getattr(policy, rule) != is_on}
        if changed.get("second_approver") and _approvers() < 2:
            raise Conflict(Text("A second approver needs two active users with the kill-switch permission."))
        if changed.get("require_totp"):
            User.objects.filter(authenticator=None).update(logins_ended=F("logins_ended") + 1)
        if changed:
            vars(policy).update(changed)
            policy.save()
            steps = {rule: (not is_on, is_on) for rule, is_on in changed.items()}
            AuditEntry.record(actor.name, "policy.change", **steps)
    return policy


def _approvers() -> int:
    return User.objects.filter(Q(pk__in=users.admins()) | Q(may_kill=True), is_active=True).count()
