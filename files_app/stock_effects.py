"""What twlink does with the files of TWSE and TPEx that change orders: T88, and the backup site's."""

from collections.abc import Iterable

from django.utils import timezone

from console.errors import Invalid
from files_app import reading
from files_app.models import VenueFile
from protocols.records import Values
from protocols.text import Text
from protocols.twse import accounts
from protocols.twse.backup_site import CODES, LAST_ORDERS
from protocols.twse.files import ACTED_ON, EITHER_MARKET
from protocols.twse.markets import Market
from sessions_app.venues.stock import backup_site, market_orders, sockets


def changes_orders(file: VenueFile) -> bool:
    return file.code in ACTED_ON and file.market not in ("", EITHER_MARKET)


def apply(file: VenueFile, records: Iterable[Values]) -> int:
    """Return how many records there were. Raises Invalid."""
    market, rows = Market(file.market), list(records)
    try:
        if file.code in CODES:
            _check_for_voiding(file, rows)
            backup_site.take_file(market, _firm(file), file.code, rows)
        else:
            market_orders.take_cancellations(market, rows)
    except KeyError as error:  # the site wrote its own layout before twlink read this file
        raise Invalid(
            Text("twlink needs the field %(field)s, of the same kind.", field=error.args[0])
        ) from None
    return len(rows)


def _check_for_voiding(file: VenueFile, rows: list[Values]) -> None:
    """Nothing is voided on a guessed layout, or by another day's file."""
    layout, lines = reading.layout_of(file), sockets.everywhere().filter(protocol=f"{file.market}-tmp")
    if layout and not layout.is_trusted and not all(line.stays_on_this_machine for line in lines):
        raise Invalid(layout.refusal)
    if file.code == LAST_ORDERS and any(
        each["ORDER-DATE"] != f"{timezone.localdate():%Y%m%d}" for each in rows
    ):
        raise Invalid(Text("Its ORDER-DATE is not today's."))


def _firm(file: VenueFile) -> str:
    """Return the firm of the broker in the file's name, or else the only firm at its market."""
    brokers = set(sockets.everywhere().filter(protocol=f"{file.market}-tmp").values_list("broker", flat=True))
    firms = {accounts.firm_of(each) for each in brokers & set(file.name.split(".")) or brokers}
    if len(firms) != 1:
        raise Invalid(
            Text("The name must say which broker it is for, as in %(code)s.twse.9999.", code=file.code)
        )
    return firms.pop()
