"""Reports in files: those that a line missed (B30, B40, BD0), and the orders left at a close (B50)."""

from collections.abc import Iterable
from datetime import UTC, datetime

from django.utils import timezone

from console.locks import Lock
from console.models import Level
from protocols.orders import Report
from protocols.taifex import codec
from protocols.taifex.executions import READERS
from protocols.taifex.framing import TYPE_OFFSET
from protocols.taifex.layouts import TYPE_NAMES
from protocols.taifex.systems import SystemType
from protocols.text import Text
from sessions_app.models import FiledReport, Line, Order, OrderNumberScope, OrderState
from sessions_app.models.journal import OLDEST_FILE
from sessions_app.models.orders import FILED, WORKING
from sessions_app.orders import state
from sessions_app.venues.taifex import drop_copies
from sessions_app.venues.taifex.answers import Heard
from sessions_app.venues.taifex.reference import products
from sessions_app.venues.taifex.reports import fold_in

BATCH = 5000
# The status that explains an order left open at the close.
MARKET_CLOSED = 1


def take_reports(line: Line, file_name: str, frames: list[bytes]) -> None:
    """The fold counts a fill once, so the line's own replay of these adds nothing later."""
    reports = {f"{line.venue.fingerprint(frame):016x}": frame for frame in frames if _type(frame) in READERS}
    with Lock.BLOTTER.transaction():
        known = set(FiledReport.objects.filter(fingerprint__in=reports).values_list("fingerprint", flat=True))
        rows = [
            FiledReport(line=line, file_name=file_name, fingerprint=key, data=data)
            for key, data in reports.items()
            if key not in known
        ]
        scopes: dict[tuple[int, object], OrderNumberScope] = {}
        heard: list[Heard] = []
        for row in FiledReport.objects.bulk_create(rows, BATCH):
            report = READERS[_type(row.data)](row.data)
            place = (report.member, line.venue.trading_session(line, instant := _instant(report)))
            scope = scopes[place] = scopes.get(place) or OrderNumberScope.of(line, report.member, instant)
            heard.append(((scope.pk, report.order_no, report.side), report, row.pk, row.at))
        if heard:
            fold_in(line, heard, drop_copies.by_id(), FILED)
            line.event(
                Level.INFO,
                Text("Reports recovered from %(file)s: %(count)s.", file=file_name, count=len(heard)),
            ).save()
        _fill_gaps(line, reports.values())


def _fill_gaps(line: Line, frames: Iterable[bytes]) -> None:
    copies = [copy for copy, original in drop_copies.pairs().items() if original == line]
    gaps = [
        gap
        for each in (line, *copies)
        for gap in each.gaps.filter(is_filled=False, trading_session=line.trading_session)
    ]
    numbers = {codec.decode(frame)["rpt_seq"] for frame in frames} if gaps else set()
    for gap in gaps:
        if sum(gap.first <= number <= gap.last for number in numbers) > gap.last - gap.first:
            gap.is_filled = True
            gap.save()
            text = Text("Reports %(first)s to %(last)s have come in a file.", first=gap.first, last=gap.last)
            gap.line.event(Level.INFO, text).save()


def expire_unfilled(system_type: int | None, frames: list[bytes]) -> None:
    """B50's name is not published, so it may not say which system it is for."""
    systems = [SystemType(system_type)] if system_type else list(SystemType)
    with Lock.BLOTTER.transaction():
        for report in (READERS[_type(frame)](frame) for frame in frames if _type(frame) in READERS):
            for system in systems:
                orders = Order.objects.filter(
                    number_scope__market=products.market(system),
                    number_scope__member=report.member,
                    number_scope__trading_session=system.trading_session(_instant(report)),
                    order_no=report.order_no,
                    side=report.side,
                    holds_number=True,
                    state__in=(*WORKING, OrderState.EXPIRED),
                )
                for order_id in orders.exclude(expiry_confirmed=True).values_list("pk", flat=True):
                    with state.change(order_id) as order:
                        order.is_confirmed = order.expiry_confirmed = True
                        order.status = MARKET_CLOSED
                        order.update(state.EXPIRED, 0, max(order.filled, report.total_filled))


def _type(frame: bytes) -> str:
    return TYPE_NAMES[frame[TYPE_OFFSET]]


def _instant(report: Report) -> datetime:
    """Yesterday's file must not touch today's orders, which may have the same numbers."""
    then, now = datetime.fromtimestamp(max(0, report.milliseconds) / 1000, UTC), timezone.now()
    return then if now - OLDEST_FILE < then < now else now
