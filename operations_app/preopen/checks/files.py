from collections.abc import Iterator

from django.urls import reverse

from files_app import checklist
from files_app.checklist import Progress
from operations_app import sentences
from operations_app.preopen.results import Finding, fail, passed, warn
from operations_app.preopen.scope import Scope
from protocols.taifex.systems import SystemType
from protocols.text import Text
from sessions_app.models import Line, ReferenceTable, StockTable
from sessions_app.venues.stock import day, listings, sockets
from sessions_app.venues.taifex.reference.products import LONG_IDS, SHORT_IDS
from sessions_app.venues.taifex.settings import FAMILY, TaifexSettings


def todays_files(scope: Scope) -> Iterator[Finding]:
    items = checklist.today()
    systems = {
        str(TaifexSettings.of(view.line).system_type)
        for view in scope.lines
        if view.line.venue.family == FAMILY
    }
    for item in items:
        if item.state == Progress.ARRIVED:
            continue
        is_needed, is_bad = item.name.partition(".")[2] in systems, item.state != Progress.EXPECTED
        if is_needed or is_bad:
            yield (fail if is_needed and is_bad else warn)(item.name, *sentences.about_file(item))
    if arrived := sum(item.state == Progress.ARRIVED for item in items):
        yield passed(Text("%(count)s of %(all)s expected files are in.", count=arrived, all=len(items)))
    for account in scope.accounts:
        if account.tone == "bad":
            yield warn(account.name, account.health[1], account.get_absolute_url())

    order_lines = [view.line for view in scope.lines if view.line.venue.order_rules]
    listed = {item.name for item in items}
    for system in sorted(
        {TaifexSettings.of(line).system for line in order_lines if line.venue.family == FAMILY}
    ):
        if not listed & {f"{SHORT_IDS}.{system}", f"{LONG_IDS}.{system}"}:
            yield _products(system, scope)
    yield from _stocks([line for line in order_lines if line.protocol in sockets.PROTOCOLS], scope)


def _products(system: SystemType, scope: Scope) -> Finding:
    """Check the products of a system whose files do not come by SFTP."""
    name, url = f"{SHORT_IDS}.{system}", reverse("files")
    tables = ReferenceTable.objects.filter(system_type=system, code__in=(SHORT_IDS, LONG_IDS))
    if tables.filter(loaded_at__gte=system.session_start(scope.now)).exists():
        return passed(Text("Today's is loaded."), name)
    if tables.exists():
        return warn(name, Text("The products are from an earlier session. Import today's."), url)
    return fail(name, Text("No products are loaded, so every order would be refused. Import it."), url)


def _stocks(order_sockets: list[Line], scope: Scope) -> Iterator[Finding]:
    today = StockTable.objects.filter(loaded_at__gte=day.session_start(scope.now))
    loaded, code = set(today.values_list("code", "market")), listings.FILES["regular"]
    for market in sorted({sockets.market_of(line) for line in order_sockets}):
        if (code, market) in loaded:
            yield passed(Text("Today's is loaded."), f"{code}.{market}")
        else:
            text = Text("Today's has not come, so prices are not checked against the limits. Request it.")
            yield warn(f"{code}.{market}", text, reverse("transfers"))
