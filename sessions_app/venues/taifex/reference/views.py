from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext as _

from console.access import Permission, actor_of, requires
from console.config import sections
from console.models import NameServers
from console.resolver import NameServerForm
from sessions_app.lines import board
from sessions_app.models import AddressList
from sessions_app.venues.taifex.reference import addresses
from sessions_app.venues.taifex.settings import PROTOCOLS


def overview(request: HttpRequest) -> HttpResponse:
    context = {
        "has_files": AddressList.objects.exists(),
        "changes": addresses.changes(),
        "disagreements": addresses.disagreements(),
        "name_servers": NameServers.objects.all(),
    }
    return render(request, "sessions_app/addresses.html", context)


@requires(Permission.CONFIGURE)
def name_servers(request: HttpRequest) -> HttpResponse:
    initial = next(map(vars, NameServers.objects.filter(pk=request.GET.get("name", ""))), None)
    form = NameServerForm(request.POST if request.method == "POST" else None, initial=initial)
    if not form.is_valid():
        return render(
            request, "console/form.html", {"form": form, "title": _("DNS servers"), "back": "addresses"}
        )
    sections.apply({"dns": [form.cleaned_data]}, actor_of(request))
    messages.success(request, _("Applied."))
    return redirect("addresses")


def assignments(request: HttpRequest) -> HttpResponse:
    return render(request, "sessions_app/assignments.html", {"views": board.views(protocol__in=PROTOCOLS)})
