"""What belongs to a sender that is limited to named accounts."""

from collections import defaultdict

from django.db.models import Q

from console import account_lists
from console.access import Actor
from sessions_app.models import BlockTrade, Order, Request


def matching(actor: Actor, account: str = "account", broker: str = "number_scope__broker") -> Q:
    """Match the rows of its accounts, given the names of their two fields."""
    if actor.accounts is None:
        return Q()
    by_branch = defaultdict(list)
    for code, number in map(account_lists.split, actor.accounts):
        by_branch[code].append(number)
    found = Q(pk__in=[])
    for code, at_branch in by_branch.items():
        found |= Q(**{f"{account}__in": at_branch}) & (Q(**{broker: code}) if code else Q())
    return found


def numbers(actor: Actor) -> set[int]:
    return {account_lists.split(name)[1] for name in actor.accounts or ()}


def has_order(actor: Actor, order: Order) -> bool:
    return actor.accounts is None or actor.may_use_account(order.number_scope.broker, order.account)


def has_request(actor: Actor, request: Request) -> bool:
    """A request with no order is its sender's."""
    if actor.accounts is None:
        return True
    return has_order(actor, request.order) if request.order else request.actor == actor.name


def block_trades(actor: Actor) -> Q:
    """Match those that it sent, since a block trade's accounts are only in its messages."""
    if actor.accounts is None:
        return Q()
    return Q(pk__in=BlockTrade.objects.filter(requests__actor=actor.name, requests__adds_risk=True))
