from collections.abc import Callable
from typing import Any

from django.contrib import messages
from django.contrib.auth.middleware import LoginRequiredMiddleware
from django.core.exceptions import PermissionDenied
from django.db import DataError, OperationalError
from django.http import HttpRequest, HttpResponseBase
from django.utils.translation import gettext

from console import views
from console.errors import Refusal
from console.signals import request_refused

# Nothing inline, and nothing from elsewhere.
CONTENT_SECURITY_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; media-src 'self'; "
    "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)
Handler = Callable[[HttpRequest], HttpResponseBase]


def content_security_policy(get_response: Handler) -> Handler:
    def add_header(request: HttpRequest) -> HttpResponseBase:
        response = get_response(request)
        response.setdefault("Content-Security-Policy", CONTENT_SECURITY_POLICY)
        return response

    return add_header


class LoginMiddleware(LoginRequiredMiddleware):
    """Asks for a login on every page, and turns what a page refuses into a message."""

    def process_view(
        self, request: HttpRequest, view_func: Callable[..., Any], view_args: Any, view_kwargs: Any
    ) -> HttpResponseBase | None:
        if request.path.startswith(views.API_ROOT):
            return None  # the API checks tokens itself
        try:
            return super().process_view(request, view_func, view_args, view_kwargs)
        except OperationalError as error:
            return views.database_unavailable(request, error)

    def process_exception(self, request: HttpRequest, exception: Exception) -> HttpResponseBase | None:
        if isinstance(exception, Refusal | PermissionDenied):
            request_refused.send(None, request=request, error=exception)
        match exception:
            case Refusal() if request.method == "POST":
                messages.error(request, exception.text.render(gettext))
                return views.go_back(request)
            case Refusal():
                return views.problem(request, exception.status, exception.text.render(gettext))
            case OperationalError():
                return views.database_unavailable(request, exception)
            case DataError():
                return views.problem(
                    request, 400, gettext("The request holds a value that cannot be stored.")
                )
        return None
