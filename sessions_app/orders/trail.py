"""An order's whole story: what we asked, every report on every line, and twlink's own reasons."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime

from sessions_app.interfaces.session import Reading
from sessions_app.journal import reading
from sessions_app.models import FiledReport, Frame, Line, Order, OrderEvent, Reply, Request
from sessions_app.models.orders import FILED, STEP


@dataclass(frozen=True)
class Step:
    at: datetime
    line: Line
    # It is one of a request, a report and an event.
    request: Request | None = None
    report: tuple[Frame, Reading] | None = None
    # Where the report came in a file.
    file_name: str = ""
    event: OrderEvent | None = None


def of(order: Order, most: int | None = None) -> list[Step]:
    """Oldest first; with `most`, only that many of the latest."""
    recent = slice(-most if most else 0, None)
    positions = defaultdict(list)
    for line_id, position in list(STEP.iter_unpack(order.trail))[recent]:
        positions[line_id].append(position)
    requests = (
        Request.objects.filter(order__in=order.sides).select_related("line", "carrier").order_by("-id")[:most]
    )
    steps = [
        Step(request.created_at, request.carrier or request.line, request=request) for request in requests
    ]
    for reply in Reply.objects.filter(request__in=list(requests)).select_related("request__carrier"):
        line = reply.request.carrier or reply.request.line
        frame = Frame(type=line.venue.type_of(reply.frame), position=-reply.pk, data=reply.frame)
        steps.append(Step(reply.at, line, report=(frame, reading.read(line, frame))))
    for line in Line.with_retired.filter(pk__in=positions):
        for frame in line.frames.filter(position__in=positions[line.pk]).order_by("position"):
            steps.append(Step(frame.at, line, report=(frame, reading.read(line, frame))))
    for filed in FiledReport.objects.filter(pk__in=positions[FILED]).select_related("line").order_by("id"):
        frame = Frame(type=filed.line.venue.type_of(filed.data), position=-filed.pk, data=filed.data)
        steps.append(
            Step(filed.at, filed.line, None, (frame, reading.read(filed.line, frame)), filed.file_name)
        )
    # Other events only repeat what a request or a report shows.
    steps += [Step(event.at, order.line, event=event) for event in order.events.all() if event.note]
    return sorted(steps, key=lambda step: step.at)[recent]
