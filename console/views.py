"""The pages that belong to no app, and the frame around every page."""

import errno
import sys
from typing import Any

from django.conf import settings
from django.contrib import messages
from django.contrib.auth import views as auth_views
from django.contrib.auth.decorators import login_not_required
from django.core.paginator import Paginator
from django.db import DatabaseError, OperationalError, connection, transaction
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect, JsonResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.template.loader import render_to_string
from django.urls import reverse_lazy
from django.utils.http import url_has_allowed_host_and_scheme
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST
from psycopg import errors

from console import registry
from console.access import Permission, actor_of, requires
from console.audit import Search
from console.capacity import workloads
from console.live.refresh import refresh_browsers
from console.models import AuditEntry, Event
from console.postgresql.pools import PoolBusy
from protocols.text import Text

API_ROOT = workloads.API_ROOT
PAGE_SIZE = 100
RETRY_SECONDS, RETRY_STATUSES = 1, (429, 503)
BUSY = Text("twlink is busy: the database is up, but could not take this in time. Try again shortly.")
# What a database that is up raises when it has too much to do.
BUSY_ERRORS = (
    *(PoolBusy, errors.TooManyConnections, errors.OutOfMemory, errors.LockNotAvailable),
    *(errors.DeadlockDetected, errors.SerializationFailure, errors.QueryCanceled),
)


def page_frame(request: HttpRequest) -> dict[str, Any]:
    permissions = actor_of(request).permissions if request.user.is_authenticated else frozenset()
    menu = sorted(
        (item for item in registry.menu if item.permission in permissions), key=lambda item: item.order
    )
    setup = [item for item in menu if item.order >= registry.SETUP_ORDER]
    here = request.resolver_match and request.resolver_match.url_name
    return {
        "can": permissions,
        "user": request.user,
        "menu": [item for item in menu if item not in setup],
        "setup_menu": setup,
        "is_in_setup": any(item.url_name == here for item in setup),
        "banners": registry.topics_in("banner"),
        "header_templates": registry.header_templates,
        "stylesheets": registry.stylesheets,
        "simulated": settings.SIMULATED,
    }


def dashboard(request: HttpRequest) -> HttpResponse:
    return render(request, "console/dashboard.html", {"topics": registry.topics_in("dashboard")})


@requires(Permission.CONFIGURE)
def audit(request: HttpRequest) -> HttpResponse:
    search = Search(request.GET)
    page = Paginator(search.entries(), PAGE_SIZE).get_page(request.GET.get("page"))
    return render(request, "console/audit.html", {"page": page, "search": search})


@require_POST
@requires(Permission.OPERATE)
@transaction.atomic
def acknowledge(request: HttpRequest, pk: int) -> HttpResponse:
    alarm, name = get_object_or_404(Event, pk=pk), actor_of(request).name
    if Event.open_alarms().filter(pk=pk).update(acknowledged_by=name):
        AuditEntry.record(name, "alarm.acknowledge", alarm.subject_name, alarm=str(alarm.text))
        refresh_browsers()
    return go_back(request)


class PasswordView(auth_views.PasswordChangeView):
    template_name = "console/password.html"
    success_url = reverse_lazy("dashboard")

    def form_valid(self, form: Any) -> HttpResponse:
        response = super().form_valid(form)
        AuditEntry.record(actor_of(self.request).name, "user.password", form.user.username)
        messages.success(self.request, _("Your password is changed."))
        return response


@login_not_required
def healthz(request: HttpRequest) -> HttpResponse:
    try:
        with connection.cursor() as cursor:
            cursor.execute("SELECT 1")
    except DatabaseError as error:
        if isinstance(error.__cause__, BUSY_ERRORS):
            return JsonResponse({"detail": busy_text()}, status=503)
        return JsonResponse({"detail": _("The database cannot be reached.")}, status=503)
    return JsonResponse({"status": "ok"})


def go_back(request: HttpRequest) -> HttpResponseRedirect:
    previous = request.headers.get("Referer", "")
    return redirect(
        previous if url_has_allowed_host_and_scheme(previous, request.get_host()) else "dashboard"
    )


def problem(request: HttpRequest, status: int, detail: str) -> HttpResponse:
    """An error page that needs neither a login nor the database."""
    headers = {"Retry-After": str(RETRY_SECONDS)} if status in RETRY_STATUSES else {}
    if request.path.startswith(API_ROOT):
        return JsonResponse({"detail": detail}, status=status, headers=headers)
    page = render_to_string("console/problem.html", {"status": status, "detail": detail})
    return HttpResponse(page, status=status, headers=headers)


def busy(request: HttpRequest) -> HttpResponse:
    return problem(request, 503, busy_text())


def busy_text() -> str:
    return BUSY.render(_)


def database_unavailable(request: HttpRequest, error: BaseException | None = None) -> HttpResponse:
    return problem(request, 503, describe_outage(error))


def describe_outage(error: BaseException | None) -> str:
    """Say whether the database is busy, out of disk, or away."""
    cause = error.__cause__ if error else None
    if isinstance(cause, BUSY_ERRORS):
        return busy_text()
    if isinstance(cause, errors.DiskFull):
        return _("The database's disk is full. Nothing is stored until it has room.")
    return _("The database cannot be reached. Live lines stay up; try again shortly.")


def bad_request(request: HttpRequest, exception: Exception) -> HttpResponse:
    return problem(request, 400, _("The request is malformed or too large, or its host name is not allowed."))


def forbidden(request: HttpRequest, exception: Exception) -> HttpResponse:
    return problem(request, 403, str(exception))


def not_found(request: HttpRequest, exception: Exception) -> HttpResponse:
    return problem(request, 404, _("There is nothing at this address."))


def server_error(request: HttpRequest) -> HttpResponse:
    return failure(request, sys.exception())


def failure(request: HttpRequest, error: BaseException | None) -> HttpResponse:
    return problem(request, *describe_failure(error))


def describe_failure(error: BaseException | None) -> tuple[int, str]:
    """Return the status and cause for an error that no view handled."""
    if isinstance(error, OperationalError):
        return 503, describe_outage(error)
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        return 507, _("The web server's disk is full.")
    return 500, _("twlink failed to answer. The cause is in its log.")
