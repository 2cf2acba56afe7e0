"""Limits failed logins.

They are counted by name and address together, so a stranger cannot lock a user out.
"""

from contextlib import suppress
from ipaddress import ip_address
from typing import Any

from axes.models import AccessAttempt
from django.conf import settings
from django.db import transaction
from django.db.models import Sum
from django.http import HttpRequest, HttpResponse
from django.utils import timezone
from django.utils.crypto import salted_hmac
from django.utils.translation import gettext as _

from console import views
from console.access import Actor
from console.accounts import users
from console.models import AuditEntry, Authenticator, User


def address_of(request: HttpRequest) -> str | None:
    """The client's address. Only the X-Forwarded-For entries that our own proxies added are trusted."""
    hops = request.headers.get("X-Forwarded-For", "").split(",")
    if 0 < settings.PROXIES <= len(hops):
        hop = hops[-settings.PROXIES].strip()
        for host in (hop, hop.rpartition(":")[0]):  # some proxies add the port
            with suppress(ValueError):
                return str(ip_address(host.strip("[]").partition("%")[0]))
    return request.META.get("REMOTE_ADDR") or None


def name_of(request: HttpRequest, credentials: dict[str, Any] | None) -> str:
    """The name to count failures under.

    An unknown name is hashed, as it is often a password in the wrong box.
    """
    name = str((credentials or {}).get("username") or "")
    if name.isprintable() and User.objects.filter(username=name).exists():
        return name
    return "?" + salted_hmac("unknown name", name.encode(errors="replace")).hexdigest()


def locked_out(request: HttpRequest, response: HttpResponse, credentials: object) -> HttpResponse:
    seconds = int(settings.AXES_COOLOFF_TIME.total_seconds())
    detail = _(
        "Too many failed logins for this name from this address. Wait %(minutes)s minutes, or ask an admin."
    )
    refusal = views.problem(request, 429, detail % {"minutes": seconds // 60})
    refusal["Retry-After"] = str(seconds)
    return refusal


def locked_names() -> set[str]:
    recent = AccessAttempt.objects.filter(attempt_time__gte=timezone.now() - settings.AXES_COOLOFF_TIME)
    counts = recent.values("username", "ip_address").annotate(failures=Sum("failures_since_start"))
    return {row["username"] for row in counts.filter(failures__gte=settings.AXES_FAILURE_LIMIT)}


@transaction.atomic
def unlock(name: str, actor: Actor) -> None:
    Authenticator.objects.filter(user=users.get(name)).update(throttling_failure_count=0)
    AccessAttempt.objects.filter(username=name).delete()
    AuditEntry.record(actor.name, "user.unlock", name)
