"""Decides from a request's headers whether its large body may be received."""

from importlib import import_module
from typing import Any

from django.conf import settings
from django.contrib import auth
from django.contrib.auth.views import redirect_to_login
from django.core.exceptions import PermissionDenied
from django.db import OperationalError
from django.http import HttpRequest, HttpResponse
from django.utils.translation import gettext as _

from console import views
from console.access import Actor, Permission
from console.capacity import refusals
from console.models import ApiToken, User


def too_large(request: HttpRequest, *, is_upload: bool) -> HttpResponse:
    if is_upload:
        detail = _("The upload is over %(most)s MB.") % {"most": settings.MAX_UPLOAD_MB}
    else:
        detail = _("The request's body is over 256 KB.")
    return views.problem(request, 413, detail)


def check_sender(scope: dict[str, Any], permission: Permission) -> HttpResponse | None:
    """Return the refusal, or None if the sender has the permission. The view still makes its own checks."""
    with refusals.answering(scope) as request:
        is_api = request.path.startswith(views.API_ROOT)
        try:
            if actor := _token_holder(request) if is_api else _person(request):
                actor.require(permission)
                return None
        except PermissionDenied as error:
            return views.forbidden(request, error)
        except OperationalError as error:
            return views.database_unavailable(request, error)
        if is_api:
            return views.problem(request, 401, _("The API token is missing, unknown or expired."))
        return redirect_to_login(request.path)


def _token_holder(request: HttpRequest) -> Actor | None:
    scheme, _space, token = request.headers.get("Authorization", "").partition(" ")
    found = ApiToken.find(token) if scheme.lower() == "bearer" else None
    return found.actor if found else None


def _person(request: HttpRequest) -> Actor | None:
    key = request.COOKIES.get(settings.SESSION_COOKIE_NAME)
    request.session = import_module(settings.SESSION_ENGINE).SessionStore(key)
    user = auth.get_user(request)
    return user.actor if isinstance(user, User) else None
