"""Logging in. Between the password and the code a person is anonymous, to pages and WebSockets alike."""

import time
from typing import Any

import segno
from django.contrib import auth, messages
from django.contrib.auth import views as auth_views
from django.contrib.auth.decorators import login_not_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.crypto import constant_time_compare
from django.utils.translation import gettext as _
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST

from console.accounts import second_factor
from console.accounts.forms import CodeForm, EnrolForm
from console.errors import Refusal
from console.models import Policy, User
from console.secrets import Undecryptable

HALF_LOGIN = "half_login"
HALF_LOGIN_SECONDS = 600
BACKEND = "django.contrib.auth.backends.ModelBackend"


class LoginView(auth_views.LoginView):
    template_name = "console/login.html"

    def form_valid(self, form: Any) -> HttpResponse:
        user: User = form.get_user()
        if not (user.has_authenticator or Policy.current().require_totp):
            return super().form_valid(form)
        self.request.session.flush()
        self.request.session[HALF_LOGIN] = {
            "user": user.pk,
            "hash": user.get_session_auth_hash(),
            "until": time.time() + HALF_LOGIN_SECONDS,
            "next": self.get_success_url(),
        }
        return redirect("login-code")


@login_not_required
@never_cache
def second_step(request: HttpRequest) -> HttpResponse:
    if not (user := _half_logged_in(request)):
        return redirect("login")
    form, onward = CodeForm(request.POST or None), request.session[HALF_LOGIN]["next"]
    if not user.has_authenticator:
        return _enrol(request, user, form, onward)
    if form.is_valid():
        try:
            second_factor.verify(request, user, form.cleaned_data["code"])
        except (Refusal, Undecryptable) as error:
            form.add_error("code", error.text.render(_))
        else:
            _log_in(request, user)
            return redirect(onward)
    return render(request, "console/accounts/code.html", {"form": form})


def account(request: HttpRequest) -> HttpResponse:
    return render(request, "console/accounts/account.html", {"form": CodeForm(), "policy": Policy.current()})


@never_cache
def add_authenticator(request: HttpRequest) -> HttpResponse:
    if (user := _logged_in(request)).has_authenticator:
        return redirect("account")
    return _enrol(request, user, EnrolForm(request), "/account")


@require_POST
def remove_authenticator(request: HttpRequest) -> HttpResponse:
    form = CodeForm(request.POST)
    second_factor.remove(request, _logged_in(request), form.cleaned_data["code"] if form.is_valid() else "")
    messages.success(request, _("Your authenticator is removed."))
    return redirect("account")


def _enrol(request: HttpRequest, user: User, form: CodeForm, onward: str) -> HttpResponse:
    """Show or finish an authenticator's set-up.

    These pages are not live: a reload would lose the recovery codes.
    """
    if form.is_valid():
        try:
            codes = second_factor.enrol(request, user, form.cleaned_data["code"])
        except Refusal as error:
            form.add_error("code", error.text.render(_))
        else:
            _log_in(request, user)
            return render(request, "console/accounts/recovery_codes.html", {"codes": codes, "onward": onward})
    seed = second_factor.offered_seed(request)
    qr_code = segno.make(second_factor.setup_uri(user, seed)).svg_inline(omitsize=True, light="#fff")
    return render(request, "console/accounts/enrol.html", {"form": form, "seed": seed, "qr_code": qr_code})


def _logged_in(request: HttpRequest) -> User:
    assert isinstance(request.user, User)
    return request.user


def _half_logged_in(request: HttpRequest) -> User | None:
    if not (half := request.session.get(HALF_LOGIN)) or half["until"] < time.time():
        return None
    user = User.objects.filter(pk=half["user"], is_active=True).first()
    return user if user and constant_time_compare(user.get_session_auth_hash(), half["hash"]) else None


def _log_in(request: HttpRequest, user: User) -> None:
    if request.session.pop(HALF_LOGIN, None):
        auth.login(request, user, BACKEND)
    else:
        auth.update_session_auth_hash(request, user)
