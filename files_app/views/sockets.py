"""Transfers on the file sockets, and password changes."""

from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_POST

from console.access import Permission, actor_of, requires
from console.errors import Invalid, Refusal
from console.fields import Code
from console.views import go_back
from files_app import reading
from files_app.sockets import asking, password_queue, passwords
from protocols.text import Text
from sessions_app.lines import board
from sessions_app.venues.stock import sockets
from sessions_app.venues.stock.settings import Function


def _digits(label: Any) -> Code:
    widget = forms.PasswordInput({"autocomplete": "new-password", "inputmode": "numeric"})
    return Code(label=label, max_length=4, widget=widget)


class PasswordForm(forms.Form):
    password = _digits(_("New password"))
    again = _digits(_("The same again"))

    def clean(self) -> None:
        if not self.errors and self.cleaned_data["password"] != self.cleaned_data["again"]:
            self.add_error("again", gettext("The two differ."))


def overview(request: HttpRequest) -> HttpResponse:
    senders = sockets.everywhere().filter(settings__function=Function.FILE_SEND)
    return render(request, "files_app/transfers.html", {"senders": senders})


@require_POST
@requires(Permission.OPERATE)
def send(request: HttpRequest) -> HttpResponse:
    line, code = board.line_named(request.POST.get("line", "")), request.POST.get("code", "")
    if "upload" not in request.POST:
        asking.request(line, code, request.POST.get("text", ""), actor_of(request))
    elif file := request.FILES.get("file"):
        asking.upload(line, code, reading.uploaded(file), actor_of(request), as_is="as_is" in request.POST)
    else:
        raise Invalid(Text("Choose one or more files."))
    return redirect("transfers")


@require_POST
@requires(Permission.OPERATE)
def fetch_assignments(request: HttpRequest, pk: int) -> HttpResponse:
    asking.fetch_assignments(get_object_or_404(sockets.everywhere(), pk=pk), actor_of(request))
    return redirect("sockets")


@requires(Permission.CONFIGURE)
def change_password(request: HttpRequest, pk: int) -> HttpResponse:
    line = get_object_or_404(sockets.everywhere(), pk=pk)
    form = PasswordForm(request.POST if request.method == "POST" else None)
    if form.is_valid():
        try:
            passwords.change(line, form.cleaned_data["password"], actor_of(request))
        except Refusal as refusal:
            form.add_error(None, refusal.text.render(gettext))
        else:
            messages.success(request, gettext("Sent to the exchange as B37."))
            return redirect("sockets")
    note = gettext("It is changed at the exchange, by B37, and used from the socket's next logon.")
    context = {
        "form": form,
        "title": " · ".join([gettext("Change password"), line.name]),
        "back": "sockets",
        "note": note,
    }
    return render(request, "console/form.html", context)


@requires(Permission.CONFIGURE)
def change_passwords(request: HttpRequest) -> HttpResponse:
    lines, chosen = list(sockets.everywhere()), set(request.POST.getlist("line"))
    form = PasswordForm(request.POST if request.method == "POST" else None)
    if form.is_valid():
        picked = [line for line in lines if str(line.pk) in chosen]
        try:
            count = password_queue.add(picked, form.cleaned_data["password"], actor_of(request))
        except Refusal as refusal:
            form.add_error(None, refusal.text.render(gettext))
        else:
            text = gettext("Passwords to change in turn: %(count)s.") % {"count": count}
            messages.success(request, text if count else gettext("Nothing to change."))
            return redirect("sockets")
    rows = [(line, str(line.pk) in chosen) for line in lines]
    return render(request, "files_app/passwords.html", {"form": form, "rows": rows})


@require_POST
@requires(Permission.CONFIGURE)
def cancel_passwords(request: HttpRequest) -> HttpResponse:
    password_queue.cancel(actor_of(request))
    return go_back(request)


@require_POST
@requires(Permission.CONFIGURE)
def settle_password(request: HttpRequest, pk: int) -> HttpResponse:
    if (kept := request.POST.get("kept")) not in ("new", "old"):
        raise Invalid(Text("Choose one of %(choices)s.", choices="new, old"))
    passwords.decide(pk, actor_of(request), has_changed=kept == "new")
    return go_back(request)
