"""Which orders a kill switch covers, and which of them it has cancelled."""

from collections.abc import Collection, Iterator
from datetime import datetime

from django.db.models import Exists, OuterRef, Q, QuerySet
from django.db.models.functions import Now

from protocols.text import Text
from sessions_app.models import KillSwitch, Line, Order, OrderNumberScope, Request
from sessions_app.models.requests import AWAITED, OWN_ACTOR


def covered_orders(switch: KillSwitch) -> QuerySet[Order]:
    covered = is_covered(switch)
    if switch.scope == KillSwitch.Scope.LINE:  # a line may also send its siblings' orders
        carried = Request.objects.filter(
            order=OuterRef("pk"), kind=Request.Kind.NEW, carrier__kill_legs__switch=switch
        )
        covered |= Q(_is_in_time(switch), Exists(carried))
    return Order.objects.filter(covered)


def is_covered(switch: KillSwitch) -> Q:
    """Match the orders or block trades of the switch's lines, or of its broker."""
    in_time = _is_in_time(switch)
    on_its_lines = Q(line__in=Line.objects.filter(kill_legs__switch=switch))
    if switch.scope == KillSwitch.Scope.LINE:
        return in_time & on_its_lines
    lines = Line.objects.all()
    if switch.scope == KillSwitch.Scope.BROKER:
        lines = lines.filter(broker=switch.target)
    # By scope, so that orders seen only on a drop copy count, and those of firms that we merely clear do not.
    scopes = Q(pk__in=[])
    for market, member in {(line.venue.market(line), line.venue.member(line)) for line in lines}:
        scopes |= Q(market=market, member=member)
    return in_time & (on_its_lines | Q(number_scope__in=OrderNumberScope.objects.filter(scopes)))


def _is_in_time(switch: KillSwitch) -> Q:
    is_older = Q(created_at__lt=switch.released_at) if switch.released_at else Q()
    return Q(number_scope__ends_at__gt=Now()) & is_older


def cancelled_by_switches(
    order_ids: Collection[int], first: datetime, last: datetime
) -> Iterator[tuple[Text, list[int]]]:
    """Of orders cancelled between two times, yield those that each switch accounts for, with the reason."""
    if not order_ids:
        return
    in_force = KillSwitch.objects.filter(
        Q(released_at=None) | Q(released_at__gte=first), engaged_at__lte=last
    )
    if not (switches := list(in_force.order_by("id"))):
        return
    cancels = Request.objects.filter(order__in=order_ids, kind=Request.Kind.CANCEL)
    by_people = cancels.filter(state__in=(*AWAITED, Request.State.DONE)).exclude(actor=OWN_ACTOR)
    left = set(order_ids) - set(by_people.values_list("order", flat=True))
    for switch in switches:
        if found := list(covered_orders(switch).filter(pk__in=left).values_list("pk", flat=True)):
            left -= set(found)
            yield Text("Cancelled by %(switch)s", switch=describe(switch)), found


def describe(switch: KillSwitch) -> Text:
    return Text(
        "kill switch #%(id)s on %(scope)s. %(name)s engaged it: %(reason)s",
        id=switch.pk,
        scope=switch.scope_text,
        name=switch.engaged_by,
        reason=switch.reason,
    )
