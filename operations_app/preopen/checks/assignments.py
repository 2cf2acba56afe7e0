"""Compares our lines' settings with the exchange's lists. For a live line, a difference is only a warning."""

from collections.abc import Iterator

from django.urls import reverse

from console.errors import Invalid
from files_app.sockets import assignments
from operations_app.preopen.results import Finding, fail, passed, warn
from operations_app.preopen.scope import Scope
from protocols.taifex.systems import FIRM_CODE_LENGTH
from protocols.text import Text
from sessions_app.lines.board import LineView
from sessions_app.models import AddressList, LineState
from sessions_app.venues.stock import sockets
from sessions_app.venues.stock.settings import SocketSettings
from sessions_app.venues.taifex.reference import addresses
from sessions_app.venues.taifex.settings import FAMILY, TaifexSettings


def against_the_exchange(scope: Scope) -> Iterator[Finding]:
    yield from _taifex({view.line.pk: view for view in scope.lines if view.line.venue.family == FAMILY})
    by_broker: dict[tuple[str, str], dict[str, LineView]] = {}
    for view in scope.lines:
        if view.line.protocol in sockets.PROTOCOLS:
            by_broker.setdefault((view.line.protocol, view.line.broker), {})[
                SocketSettings.of(view.line).socket_id
            ] = view
    for views in by_broker.values():
        yield from _sockets(views)


def _taifex(views: dict[int, LineView]) -> Iterator[Finding]:
    lists = AddressList.objects.exclude(code=addresses.OUR_ENDS)
    known = set(lists.order_by().values_list("system_type", "firm").distinct())
    wanted = {
        pk: (TaifexSettings.of(view.line).system_type, view.line.broker[:FIRM_CODE_LENGTH])
        for pk, view in views.items()
    }
    for system, firm in sorted(set(wanted.values()) - known):
        yield _nothing_to_compare(f"{addresses.PRIMARIES}.{system}.{firm}", reverse("files"))
    agreeing = {pk for pk, source in wanted.items() if source in known}
    for line, text, is_harmless in addresses.compare() if views else ():
        if view := views.get(line.pk):
            agreeing.discard(line.pk)
            can_connect = view.state == LineState.LIVE or is_harmless
            yield (warn if can_connect else fail)(line.name, _correct(text), reverse("addresses"))
    if agreeing:
        yield passed(
            Text("Lines that agree with the exchange's list: %(count)s.", count=len(agreeing)), "TAIFEX"
        )


def _sockets(views: dict[str, LineView]) -> Iterator[Finding]:
    line = next(iter(views.values())).line
    market, url = sockets.market_of(line), reverse("sockets")
    name = f"{market.assignments_file}.{market}.{line.broker}"
    if not (file := assignments.latest(line)):
        yield _nothing_to_compare(name, url)
        return
    try:
        found = list(assignments.disagreements(line, file))
    except Invalid as error:
        yield warn(name, Text("It cannot be read, so fetch it again. %(problem)s", problem=error.text), url)
        return
    for socket_id, text in found:
        if view := views.get(socket_id):
            yield (warn if view.state == LineState.LIVE else fail)(view.line.name, _correct(text), url)
    if agreeing := views.keys() - {socket_id for socket_id, _text in found}:
        yield passed(Text("Lines that agree with the exchange's list: %(count)s.", count=len(agreeing)), name)


def _nothing_to_compare(name: str, url: str) -> Finding:
    return warn(name, Text("Without this file there is nothing to compare with. Fetch or import it."), url)


def _correct(text: Text) -> Text:
    return Text("%(problem)s Correct the setting, or ask the exchange to.", problem=text)
