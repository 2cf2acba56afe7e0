"""What twlink does with a file's records, beyond showing them."""

from collections.abc import Callable, Iterable
from itertools import chain

from console.access import Actor
from console.errors import Invalid
from files_app import names, stock_effects
from files_app.models import VenueFile
from protocols.records import Values
from protocols.text import Text
from protocols.twse import files as stock_files
from sessions_app.models import Line, Request
from sessions_app.venues.stock import listings
from sessions_app.venues.taifex import report_files
from sessions_app.venues.taifex.reference import addresses, loading
from sessions_app.venues.taifex.settings import taifex_lines

TABLES = (*loading.LOADERS, *addresses.CODES)


def is_table(file: VenueFile) -> bool:
    return file.code in (stock_files.TABLES if file.market else TABLES)


def apply(file: VenueFile, records: Iterable[Values], actor: Actor) -> int:
    """Returns how many records there were."""
    if is_table(file) and file.market != stock_files.EITHER_MARKET:
        return _replace_table(file, records, actor)
    if stock_effects.changes_orders(file):
        return stock_effects.apply(file, records)
    if not file.market and (effect := REPORT_EFFECTS.get(file.code)):
        effect(file, frames := [record["report"] for record in records])
        return len(frames)
    return sum(1 for _ in records)


def _replace_table(file: VenueFile, records: Iterable[Values], actor: Actor) -> int:
    if file.market:
        return listings.replace(file.code, file.market, _not_empty(records))
    if file.system_type is None:
        raise Invalid(Text("The name must say which system it is for, as in %(code)s.20.", code=file.code))
    if file.code in addresses.CODES:  # empty for a system on which the broker has no line
        return addresses.replace(file.code, file.system_type, records)
    return loading.replace(file.code, file.system_type, _not_empty(records), actor)


def _not_empty(records: Iterable[Values]) -> Iterable[Values]:
    records = iter(records)
    if (first := next(records, None)) is None:
        raise Invalid(Text("The file is empty."))
    return chain([first], records)


def _recover(file: VenueFile, frames: list[bytes]) -> None:
    if line := _line_of(file):
        report_files.take_reports(line, file.name, frames)
    elif frames:
        raise Invalid(Text("Neither its name nor a request of ours says which line it is for."))


def _line_of(file: VenueFile) -> Line | None:
    """A B30 is named for its session and fcm_id. Failing that, a file answers our latest request for one."""
    lines = taifex_lines(system_type=file.system_type) if file.system_type else taifex_lines()
    numbers = [int(number) for number in names.read(file.name).numbers]
    if file.code == "B30" and len(numbers) > 2:
        named = lines.filter(settings__session_id=numbers[0], settings__fcm_id=numbers[1])
        return named.first() if named.count() == 1 else None
    asked = Request.objects.filter(kind=Request.Kind.FILE, on_behalf_of__in=lines, body__code=file.code)
    answered = asked.filter(notices__text__endswith=str(numbers[-1])) if numbers else asked.none()
    request = answered.last() or asked.last()
    return request.on_behalf_of if request else lines.filter(protocol="taifex-tmpcm").first()


REPORT_EFFECTS: dict[str, Callable[[VenueFile, list[bytes]], None]] = {
    **dict.fromkeys(("B30", "B40", "BD0"), _recover),
    "B50": lambda file, frames: report_files.expire_unfilled(file.system_type, frames),
}
