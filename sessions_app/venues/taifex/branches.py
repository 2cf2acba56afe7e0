"""A firm's branches. Each has its own fcm_id, order numbers and account check digits (2.4.1, 3.2)."""

from console.caching import cached
from console.errors import Invalid
from console.statements import Slot, Statement
from protocols.taifex.systems import FIRM_CODE_LENGTH
from protocols.text import Text
from sessions_app.models import BrokerNumber, Line, OrderNumberScope
from sessions_app.models.orders import Branch
from sessions_app.venues.taifex.reference.products import market
from sessions_app.venues.taifex.settings import DROP_COPY, ORDER_LINE, TaifexSettings, taifex_lines

_LISTED = Statement(
    lambda: BrokerNumber.objects.filter(table__system_type=Slot("system_type"), broker=Slot("broker"))
)


def firm_of(broker: str) -> str:
    return broker[:FIRM_CODE_LENGTH]


@cached
def named(line: Line, broker: str | None) -> Branch:
    """Return the branch that has this code, or the line's own. Raises Invalid."""
    own, code = TaifexSettings.of(line), (broker or line.broker).upper()
    if code == line.broker:
        return _branch(own, own.fcm_id or 0, code)
    if firm_of(code) != firm_of(line.broker):
        raise Invalid(Text("%(broker)s is not a branch of this line's firm.", broker=code))
    if listed := _LISTED.first(system_type=own.system_type, broker=code):
        return _branch(own, listed.number, code)
    raise Invalid(Text("Import a P06.%(system)s that lists %(broker)s.", system=own.system_type, broker=code))


@cached
def numbered(line: Line, fcm_id: int) -> Branch:
    """Return the branch that has this number. Its code is empty if neither a line nor P06 gives it."""
    own = TaifexSettings.of(line)
    listed = BrokerNumber.objects.filter(table__system_type=own.system_type, number=fcm_id)
    known = line if fcm_id == own.fcm_id else listed.first() or taifex_lines(fcm_id=fcm_id).first()
    if known:
        return _branch(own, fcm_id, known.broker)
    # A clearing line also hears of other firms' orders. These two hear only of their own firm's.
    firm = firm_of(line.broker) if line.protocol in (ORDER_LINE, DROP_COPY) else ""
    return Branch(market(own.system_type), fcm_id, "", firm)


def name_unknown(system_type: int) -> None:
    """Give their codes to the branches that traded before P06 was loaded."""
    for scope in OrderNumberScope.objects.filter(market=market(system_type), broker=""):
        if listed := BrokerNumber.objects.filter(table__system_type=system_type, number=scope.member).first():
            scope.broker, scope.firm = listed.broker, firm_of(listed.broker)
            scope.save(update_fields=["broker", "firm"])


def _branch(settings: TaifexSettings, fcm_id: int, broker: str) -> Branch:
    return Branch(market(settings.system_type), fcm_id, broker, firm_of(broker))
