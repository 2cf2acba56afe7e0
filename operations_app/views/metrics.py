from django.contrib.auth.decorators import login_not_required
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.utils.translation import gettext as _
from django.views.decorators.http import require_safe
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from console.access import Permission
from console.api import TokenAuth
from operations_app.metrics import FromDatabase


@login_not_required
@require_safe
def scrape(request: HttpRequest) -> HttpResponse:
    """Serve /metrics. It is outside the API, where Prometheus expects it, but takes the same tokens."""
    if not TokenAuth(Permission.VIEW)(request):
        detail = {"detail": _("The API token is missing, unknown or expired.")}
        return JsonResponse(detail, status=401, headers={"WWW-Authenticate": "Bearer"})
    return HttpResponse(generate_latest(FromDatabase()), content_type=CONTENT_TYPE_PLAIN_0_0_4)
