"""The target of a switch on an account, a sender or a product."""

from django.db.models.functions import Now

from console.errors import NotFound
from console.models import ApiToken, User
from protocols.text import Text
from sessions_app.models import KillSwitch, Order, OrderNumberScope
from sessions_app.orders import products, selectors

Scope = KillSwitch.Scope


def resolve(switch: KillSwitch) -> KillSwitch:
    """Fill in the columns that SQL compares, on a switch that is not yet stored."""
    if switch.scope == Scope.ACCOUNT:
        switch.account, switch.branch = selectors.read_account(switch.target)
    elif switch.scope == Scope.PRODUCT:
        switch.pattern = products.pattern(switch.target)
    return switch


def require_known(scope: str, typed: str) -> None:
    """Refuse a sender or a product that a person may have mistyped. Its switch would show no open order."""
    if scope == Scope.SENDER and not _is_sender(name := selectors.read_sender(typed)):
        raise NotFound(Text("No token, user or order of this session has the name %(name)s.", name=name))
    if scope == Scope.PRODUCT and not _is_product(name := products.read(typed)):
        raise NotFound(Text("No product file or order of this session has %(name)s.", name=name))


def _is_sender(name: str) -> bool:
    return (
        ApiToken.objects.filter(name=name.removeprefix(selectors.TOKEN)).exists()
        or User.objects.filter(username=name).exists()
        or _has_order(sender__in=selectors.actor_names(name))
    )


def _is_product(name: str) -> bool:
    return products.is_listed(name) or _has_order(symbol__regex=products.pattern(name))


def _has_order(**terms: object) -> bool:
    return Order.in_scopes(OrderNumberScope.objects.filter(ends_at__gt=Now())).filter(**terms).exists()
