"""The admin's pages for users, tokens and the site's rules."""

from collections.abc import Iterator
from contextlib import contextmanager

from django.contrib import messages
from django.forms import Form
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.cache import add_never_cache_headers
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from console.access import GRANTS, Permission, actor_of, requires
from console.accounts import forms, policy, throttle, tokens, users
from console.errors import Conflict, NotFound, Refusal
from console.models import ApiToken, Policy, User
from protocols.text import Text

for_admins = requires(Permission.CONFIGURE)


@for_admins
def user_list(request: HttpRequest) -> HttpResponse:
    rules = Policy.current()
    policy_form = forms.PolicyForm(initial=vars(rules))
    policy_form.fields["second_approver"].disabled = rules.second_approver
    context = {
        "people": User.objects.select_related("authenticator").order_by("-is_active", "username"),
        "locked": throttle.locked_names(),
        "roles": [(role.label, [each in granted for each in Permission]) for role, granted in GRANTS.items()],
        "policy_form": policy_form,
    }
    return render(request, "console/accounts/users.html", context)


@for_admins
def add_user(request: HttpRequest) -> HttpResponse:
    if (form := forms.NewUserForm(request.POST or None)).is_valid():
        with _refusals_shown_in(form):
            password = users.create(actor=actor_of(request), **form.cleaned_data)
            return _show_password(request, form.cleaned_data["name"], password)
    note = _("The next page shows their password, once.")
    context = {"form": form, "title": _("Add a user"), "back": "users", "note": note}
    return render(request, "console/form.html", context)


@for_admins
def edit_user(request: HttpRequest, pk: int) -> HttpResponse:
    person = _person(pk)
    initial = {key: getattr(person, column) for key, column in users.SETTINGS.items()}
    initial["no_forced_close"] = not person.may_force_close
    if (form := forms.UserForm(request.POST or None, initial=initial)).is_valid():
        with _refusals_shown_in(form):
            users.change(person.username, actor_of(request), **form.cleaned_data)
            messages.success(request, _("Applied."))
            return redirect("dashboard" if person == request.user else "users")
    return render(request, "console/accounts/user.html", {"form": form, "person": person})


@require_POST
@for_admins
def reset_password(request: HttpRequest, pk: int) -> HttpResponse:
    name = _someone_else(request, pk)
    return _show_password(request, name, users.reset_password(name, actor_of(request)))


@require_POST
@for_admins
def reset_authenticator(request: HttpRequest, pk: int) -> HttpResponse:
    users.reset_authenticator(_someone_else(request, pk), actor_of(request))
    messages.success(request, _("Applied."))
    return redirect("users")


@require_POST
@for_admins
def unlock(request: HttpRequest, pk: int) -> HttpResponse:
    throttle.unlock(_person(pk).username, actor_of(request))
    messages.success(request, _("Applied."))
    return redirect("users")


@require_POST
@for_admins
def change_policy(request: HttpRequest) -> HttpResponse:
    (form := forms.PolicyForm(request.POST)).full_clean()
    rules = form.cleaned_data
    if not rules["second_approver"]:
        del rules["second_approver"]  # or one admin could turn it off, release, and turn it on again
    if rules["require_totp"] and not _person(request.user.pk or 0).has_authenticator:
        raise Conflict(Text("Set up your own authenticator first, under your name at the top of the page."))
    policy.change(actor_of(request), **rules)
    messages.success(request, _("Applied."))
    return redirect("users")


@for_admins
def token_list(request: HttpRequest) -> HttpResponse:
    counts = tokens.count_orders()
    rows = [(token, counts[token.name]) for token in ApiToken.objects.order_by("name", "id")]
    return render(request, "console/accounts/tokens.html", {"tokens": rows})


@for_admins
def add_token(request: HttpRequest) -> HttpResponse:
    if (form := forms.TokenForm(request.POST or None)).is_valid():
        with _refusals_shown_in(form):
            token = tokens.create(actor=actor_of(request), **form.cleaned_data)
            return _show_once(request, _("The token %(name)s") % form.cleaned_data, token, "tokens")
    return render(request, "console/accounts/token.html", {"form": form})


@require_POST
@for_admins
def revoke_token(request: HttpRequest, pk: int) -> HttpResponse:
    token, actor = ApiToken.objects.filter(pk=pk).first(), actor_of(request)
    tokens.revoke(ApiToken.objects.filter(pk=pk), actor)
    messages.success(request, _("Revoked."))
    if token and "cancel_orders" in request.POST and (started := tokens.cancel_orders(token.name, actor)):
        return redirect(started[0][1])
    return redirect("tokens")


def _person(pk: int) -> User:
    if person := User.objects.filter(pk=pk).first():
        return person
    raise NotFound(Text("There is no user %(id)s.", id=pk))


def _someone_else(request: HttpRequest, pk: int) -> str:
    """The user's name, unless it is the admin's own.

    Changing your own login needs the old password or code.
    """
    if (person := _person(pk)) == request.user:
        raise Conflict(Text("Change your own under your name at the top of the page."))
    return person.username


@contextmanager
def _refusals_shown_in(form: Form) -> Iterator[None]:
    try:
        yield
    except Refusal as error:
        form.add_error(None, error.text.render(_))


def _show_password(request: HttpRequest, name: str, password: str) -> HttpResponse:
    return _show_once(request, _("The password of %(name)s") % {"name": name}, password, "users")


def _show_once(request: HttpRequest, title: str, secret: str, back: str) -> HttpResponse:
    """Show a secret in the response.

    A flash message would store it in the session, and so in the database.
    """
    response = render(
        request, "console/accounts/secret.html", {"title": title, "secret": secret, "back": back}
    )
    add_never_cache_headers(response)
    return response
