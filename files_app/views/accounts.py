"""An SFTP account's page, its form and its buttons."""

from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from console import layouts
from console.access import Permission, actor_of, requires
from console.config import sections
from console.errors import Invalid
from console.views import go_back
from files_app import reading
from files_app.models import Account, SftpJob
from files_app.sftp import controls, jobs
from files_app.sftp.config import DEFAULTS, SECRETS, AccountForm, settings_of
from protocols.text import Text

CONTROLS = {"fetch": controls.fetch_now, "start": controls.start, "stop": controls.stop}


def detail(request: HttpRequest, pk: int) -> HttpResponse:
    context = {
        "account": Account.with_retired.filter(pk=pk).first() or controls.get(pk=pk),
        "layouts": [layouts.get(f"{each}-upload") for each in jobs.DECLARATIONS],
    }
    return render(request, "files_app/account.html", context)


@requires(Permission.CONFIGURE)
def edit(request: HttpRequest, pk: int | None = None) -> HttpResponse:
    initial = settings_of(controls.get(pk=pk)) if pk else DEFAULTS
    form = AccountForm(request.POST if request.method == "POST" else None, initial=initial)
    form.fields["name"].disabled = bool(pk)
    if form.is_valid() and not pk and Account.objects.filter(name=form.cleaned_data["name"]).exists():
        form.add_error("name", _("Another account already has this name."))
    if form.is_valid():
        # Left as it was, the date follows new credentials.
        kept = {
            key
            for key in (*SECRETS, "credentials_set")
            if not form.cleaned_data[key] or key not in form.changed_data
        }
        try:
            sections.apply(
                {"sftp": [{key: value for key, value in form.cleaned_data.items() if key not in kept}]},
                actor_of(request),
            )
        except Invalid as error:
            form.add_error(None, error.text.render(_))
        else:
            messages.success(request, _("Applied."))
            return redirect(controls.get(name=form.cleaned_data["name"]))
    form.data = {key: value for key, value in form.data.items() if key not in SECRETS}  # never sent back
    return render(
        request,
        "console/form.html",
        {"form": form, "title": initial.get("name") or _("Add an SFTP account"), "back": "files"},
    )


@require_POST
@requires(Permission.OPERATE)
def control(request: HttpRequest, pk: int, action: str) -> HttpResponse:
    if action not in CONTROLS:
        raise Http404
    CONTROLS[action](controls.get(pk=pk), actor_of(request))
    return go_back(request)


@require_POST
@requires(Permission.CONFIGURE)
def accept_key(request: HttpRequest, pk: int) -> HttpResponse:
    controls.accept_key(controls.get(pk=pk), request.POST.get("key", ""), actor_of(request))
    return go_back(request)


@require_POST
@requires(Permission.OPERATE)
def browse(request: HttpRequest, pk: int) -> HttpResponse:
    kind = SftpJob.Kind.FETCH if "file" in request.POST else SftpJob.Kind.LIST
    account = controls.get(pk=pk)
    jobs.ask(account, kind, request.POST.get("file") or request.POST.get("folder", ""), actor_of(request))
    return redirect(account)


@require_POST
@requires(Permission.OPERATE)
def upload(request: HttpRequest, pk: int) -> HttpResponse:
    account, file = controls.get(pk=pk), request.FILES.get("file")
    if file is None:
        raise Invalid(Text("Choose one or more files."))
    jobs.upload(
        account,
        request.POST.get("declaration", ""),
        file.name or "",
        reading.uploaded(file),
        actor_of(request),
    )
    return redirect(account)
