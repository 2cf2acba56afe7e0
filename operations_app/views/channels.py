from django.contrib import messages
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from console.access import Permission, actor_of, requires
from console.config import sections
from console.models import AuditEntry
from operations_app.delivery import config, outbox
from operations_app.models import Channel


def overview(request: HttpRequest) -> HttpResponse:
    return render(request, "operations_app/channels.html")


@requires(Permission.CONFIGURE)
def edit(request: HttpRequest, pk: int | None = None) -> HttpResponse:
    channel = None if pk is None else get_object_or_404(Channel, pk=pk)
    initial = {key: getattr(channel, key) for key in config.SETTINGS} if channel else config.defaults()
    form = config.ChannelForm(request.POST if request.method == "POST" else None, initial=initial)
    form.fields["name"].disabled, form.fields["url"].required = bool(channel), not channel
    if form.is_valid() and not channel and Channel.objects.filter(name=form.cleaned_data["name"]).exists():
        form.add_error("name", _("Another channel already has this name."))
    if not form.is_valid():
        context = {
            "form": form,
            "title": channel.name if channel else _("Add a channel"),
            "back": "channels",
            "note": _("Leave the URL empty to keep it.") if channel else "",
        }
        return render(request, "console/form.html", context)
    row = {key: value for key, value in form.cleaned_data.items() if value != ""}
    sections.apply({"notify": [row]}, actor_of(request))
    messages.success(request, _("Applied."))
    return redirect("channels")


@require_POST
@requires(Permission.OPERATE)
def test(request: HttpRequest, pk: int) -> HttpResponse:
    outbox.post_test(get_object_or_404(Channel, pk=pk), actor_of(request))
    return redirect("channels")


@require_POST
@requires(Permission.CONFIGURE)
@transaction.atomic
def remove(request: HttpRequest, pk: int) -> HttpResponse:
    channel = get_object_or_404(Channel.objects.select_for_update(), pk=pk)
    channel.delete()
    AuditEntry.record(actor_of(request).name, "notify.remove", channel.name)
    return redirect("channels")
