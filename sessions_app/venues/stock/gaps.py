"""Trades that a report socket would not send, and that came in an R40 file instead (O-001, 18 and 19)."""

from django.db.models import QuerySet
from django.utils import timezone

from console.locks import Lock
from console.models import Level
from protocols.text import Text
from protocols.twse import codec
from protocols.twse.trades import read_trade
from sessions_app.models import FiledReport, Gap, Line
from sessions_app.models.orders import FILED
from sessions_app.venues.stock import day, sockets, trades


def open_today() -> QuerySet[Gap]:
    return Gap.objects.filter(
        is_filled=False,
        line__protocol__in=sockets.PROTOCOLS,
        trading_session=day.trading_session(timezone.now()),
    ).select_related("line__status")


def take_resent(receiver: Line, file_name: str, records: list[bytes]) -> None:
    """Apply an R40's trades, and close the gaps that it fills. A trade that is known is not counted again."""
    by_fingerprint = {f"{codec.fingerprint(each):016x}": each for each in records}
    with Lock.BLOTTER.transaction():
        known = set(
            FiledReport.objects.filter(fingerprint__in=by_fingerprint).values_list("fingerprint", flat=True)
        )
        rows = FiledReport.objects.bulk_create(
            FiledReport(line=receiver, file_name=file_name, fingerprint=key, data=data)
            for key, data in by_fingerprint.items()
            if key not in known
        )
        trades.fold(receiver, [(row.pk, row.at, read_trade(row.data)) for row in rows], source=FILED)
        numbers = {read_trade(each).seq for each in records}
        for gap in open_today().filter(line__in=sockets.beside(receiver)):
            if sum(gap.first <= number <= gap.last for number in numbers) > gap.last - gap.first:
                close(gap)


def close(gap: Gap) -> None:
    Gap.objects.filter(pk=gap.pk).update(is_filled=True)
    text = Text("Reports %(first)s to %(last)s have come in a file.", first=gap.first, last=gap.last)
    gap.line.event(Level.INFO, text).save()


def was_filled_before(gap: Gap) -> bool:
    """A second report socket, or a later logon, meets the same gap again."""
    filled = Gap.objects.filter(
        line__in=sockets.beside(gap.line), trading_session=gap.trading_session, is_filled=True
    )
    return filled.filter(first__lte=gap.first, last__gte=gap.last).exists()
