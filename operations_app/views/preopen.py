from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.utils import timezone

from operations_app.preopen import checklist, openings, runs

SHOWN_RUNS = 20


def now(request: HttpRequest) -> HttpResponse:
    at = timezone.now()
    opens_at = next(iter(openings.upcoming(at)), None)
    context = {
        "report": checklist.run(),
        "at": at,
        "next_open": opens_at,
        "runs": runs.before_opens()[:SHOWN_RUNS],
    }
    return render(request, "operations_app/preopen.html", context)


def stored(request: HttpRequest, pk: int) -> HttpResponse:
    run = get_object_or_404(runs.before_opens(), pk=pk)
    context = {"report": run.report, "at": run.at, "run": run, "runs": runs.before_opens()[:SHOWN_RUNS]}
    return render(request, "operations_app/preopen.html", context)
