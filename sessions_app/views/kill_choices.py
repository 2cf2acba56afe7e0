"""What the kill-switch page offers to block."""

from collections import defaultdict
from typing import Any, NamedTuple

from django.db.models import Count
from django.db.models.functions import Now
from django.utils.translation import gettext as _

from protocols.text import Text
from sessions_app.models import KillSwitch, Line, Order, OrderNumberScope
from sessions_app.models.orders import WORKING
from sessions_app.orders import selectors

Scope = KillSwitch.Scope

# With more lines than this, their groups start closed.
MAX_LINES_SHOWN = 24
BUSIEST = 5


class BrokerChoice(NamedTuple):
    code: str
    is_whole_firm: bool
    has_venue_switch: bool


class LineGroup(NamedTuple):
    market: Text
    broker: str
    lines: list[Line]
    is_open: bool


class TypedChoice(NamedTuple):
    scope: str
    label: str
    example: str
    hint: str
    value: str
    # The targets with the most open orders, and how many each has.
    busiest: list[tuple[str, int]]


def context(scope: str, target: str) -> dict[str, Any]:
    """`scope` and `target` are what a link has chosen already, if anything."""
    lines = [line for line in Line.objects.all() if line.venue.order_rules]
    chosen = target if scope == Scope.LINE else None
    return {
        "brokers": _brokers(lines),
        "line_groups": _line_groups(lines, chosen),
        "typed_choices": _typed(scope, target),
        "chosen": chosen,
    }


def _brokers(lines: list[Line]) -> list[BrokerChoice]:
    """List each firm, and then each of its branches that has a line or has traded in this session."""
    by_firm = defaultdict(list)
    for line in lines:
        by_firm[line.venue.firm(line.broker)].append(line)
    scopes = OrderNumberScope.objects.filter(ends_at__gt=Now()).exclude(broker="")
    traded, choices = set(scopes.values_list("firm", "broker")), []
    for firm, own in sorted(by_firm.items()):
        venue, offices = own[0].venue, {line.broker for line in own}
        codes = sorted(offices | {code for its_firm, code in traded if its_firm == firm})
        whole = [code for code in codes if venue.means_whole_firm(code, offices)]
        choices.append(BrokerChoice(whole[0] if len(whole) == 1 else firm, True, bool(venue.kill_rules)))
        choices += [BrokerChoice(code, False, bool(venue.kill_rules)) for code in codes if code not in whole]
    return choices


def _line_groups(lines: list[Line], chosen: str | None) -> list[LineGroup]:
    grouped = defaultdict(list)
    for line in lines:
        grouped[line.broker, line.venue.market_name(line)].append(line)
    are_few = len(lines) <= MAX_LINES_SHOWN
    groups = [
        LineGroup(market, broker, own, are_few or any(line.name == chosen for line in own))
        for (broker, market), own in grouped.items()
    ]
    return sorted(groups, key=lambda group: (group.broker, str(group.market)))


def _typed(chosen_scope: str, target: str) -> list[TypedChoice]:
    choices = (
        (
            Scope.ACCOUNT,
            _("Account"),
            "1234567",
            _("At every branch. For one branch, write F123456/1234567."),
        ),
        (Scope.SENDER, _("Sender"), "oms", _("The name of a token or a user.")),
        (Scope.PRODUCT, _("Product"), "TXF", _("A contract with its spreads, one symbol, or a stock code.")),
    )
    return [
        TypedChoice(scope, label, example, hint, target if scope == chosen_scope else "", _busiest(scope))
        for scope, label, example, hint in choices
    ]


def _busiest(scope: str) -> list[tuple[str, int]]:
    column = "symbol" if scope == Scope.PRODUCT else scope
    working = Order.objects.filter(state__in=WORKING, leaves__gt=0, number_scope__ends_at__gt=Now())
    counts = working.exclude(client_id="").values_list(column).annotate(count=Count("id")).order_by("-count")
    return [
        (str(selectors.Account(value)) if scope == Scope.ACCOUNT else value, count)
        for value, count in counts[:BUSIEST]
        if value
    ]
