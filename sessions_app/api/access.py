"""What a token that is limited to named lines or accounts may touch. Routes find their rows here."""

from typing import TypeVar

from django.core.exceptions import PermissionDenied
from django.db.models import Model, Q, QuerySet
from django.http import HttpRequest
from django.utils.translation import gettext as _

from console.access import Actor, Permission, actor_of
from console.api import TokenAuth
from sessions_app.lines import board
from sessions_app.models import BlockTrade, Line, Order
from sessions_app.orders import changing, ownership

Row = TypeVar("Row", bound=Model)


class ChangeAuth(TokenAuth):
    """For a route whose address names an `action`, or else that cancels."""

    def authenticate(self, request: HttpRequest, token: str) -> Actor | None:
        assert request.resolver_match is not None
        if actor := self.holder_of(token):
            actor.require_for_change(request.resolver_match.kwargs.get("action", "cancel"))
        return actor


may_change = ChangeAuth(Permission.VIEW, keeps_to_lines=True)
may_view = TokenAuth(Permission.VIEW, keeps_to_lines=True)
may_trade = TokenAuth(Permission.TRADE, keeps_to_lines=True)


def line(request: HttpRequest, name: str) -> Line:
    actor_of(request).require_line(name)
    return board.line_named(name)


def order(request: HttpRequest, order_id: int) -> Order:
    return order_for(actor_of(request), order_id)


def order_for(actor: Actor, order_id: int) -> Order:
    found = changing.get(order_id)
    _require(actor, found.line)
    require_account(actor, ownership.has_order(actor, found))
    return found


def require(request: HttpRequest, owner: Line) -> None:
    _require(actor_of(request), owner)


def _require(actor: Actor, owner: Line) -> None:
    """The refusal does not name the line."""
    if not actor.may_use(owner.name):
        raise PermissionDenied(_("This belongs to a line that %(name)s may not use.") % {"name": actor.name})


def require_account(actor: Actor, is_its_own: bool) -> None:
    """The refusal does not name the account."""
    if not is_its_own:
        raise PermissionDenied(
            _("This belongs to an account that %(name)s may not use.") % {"name": actor.name}
        )


def own(request: HttpRequest, rows: QuerySet[Row], *, also: Q | None = None) -> QuerySet[Row]:
    """Keep the rows that the token may see, and those that `also` matches."""
    if (actor := actor_of(request)).lines is None and actor.accounts is None:
        return rows
    visible = Q() if actor.lines is None else Q(line__name__in=actor.lines)
    if issubclass(rows.model, Order):
        visible &= ownership.matching(actor)
    elif issubclass(rows.model, BlockTrade):
        visible &= ownership.block_trades(actor)
    elif actor.accounts is not None:
        visible = Q(pk__in=[])
    return rows.filter(visible | (also or Q()))
