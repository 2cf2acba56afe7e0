from django.conf import settings
from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse

from console.access import Permission, actor_of, requires
from console.errors import Invalid
from console.models import AuditEntry
from demo_app.faults import FAULTS, SOCKET_FAULTS, faults_for, trigger
from protocols.text import Text
from sessions_app import board
from sessions_app.models import Line


@requires(Permission.OPERATE)
def faults(request: HttpRequest) -> HttpResponse:
    if not settings.SIMULATED:
        raise Http404
    if request.method != "POST":
        lines = list(Line.objects.all())
        forms = [
            ("taifex", "TAIFEX", [line for line in lines if faults_for(line) is FAULTS], FAULTS),
            (
                "stock",
                "TWSE · TPEx",
                [line for line in lines if faults_for(line) is SOCKET_FAULTS],
                SOCKET_FAULTS,
            ),
        ]
        context = {"forms": forms, "chosen": request.GET.get("line")}
        return render(request, "demo_app/faults.html", context)
    line, name = board.line_named(request.POST.get("line", "")), request.POST.get("fault", "")
    if not (fault := faults_for(line).get(name)):
        raise Invalid(Text("Choose a fault."))
    trigger(name, line)
    AuditEntry.record(actor_of(request).name, "demo.fault", line.name, fault=name)
    messages.info(request, f"{line.name} · {fault.label} · {fault.effect}")
    return redirect(reverse("faults", query={"line": line.name}))
