from django.contrib import messages
from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from console.access import Permission, actor_of, requires
from console.live.topics import row_id
from operations_app.alerts import acknowledging
from operations_app.models import Alert

PAGE_SIZE = 50


def overview(request: HttpRequest) -> HttpResponse:
    cleared = Alert.objects.exclude(cleared_at=None).order_by("-cleared_at", "-id")
    page = Paginator(cleared, PAGE_SIZE).get_page(request.GET.get("page"))
    return render(request, "operations_app/alerts.html", {"page": page, "max_note": acknowledging.MAX_NOTE})


@require_POST
@requires(Permission.OPERATE)
def acknowledge(request: HttpRequest) -> HttpResponse:
    chosen = [row_id(each) for each in request.POST.getlist("alert")]
    acknowledging.acknowledge(chosen, request.POST.get("note", ""), actor_of(request))
    messages.success(request, _("Acknowledged. An alert stays open until its cause has gone."))
    return redirect("alerts")
