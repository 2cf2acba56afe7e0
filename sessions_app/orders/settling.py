"""Settling an order in doubt by hand, once someone has asked the exchange what became of it."""

from typing import Annotated, Literal

from django.db import transaction
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, StringConstraints

from console.access import Actor
from console.errors import Conflict, Invalid
from console.fields import half_width
from console.live.refresh import refresh_browsers
from console.models import AuditEntry, Level
from protocols.text import Text
from sessions_app.models import Order, Request
from sessions_app.orders import state

MAX_NOTE = 500


class Settlement(BaseModel):
    model_config = ConfigDict(extra="forbid")

    state: Literal["open", "filled", "cancelled", "expired", "rejected"]
    # How much was filled in all. Left out: the whole of a filled order, and otherwise what is known.
    filled: Annotated[int, Field(ge=0), BeforeValidator(half_width)] | None = None
    # Who at the exchange said so, and when.
    note: Annotated[
        str,
        StringConstraints(strip_whitespace=True, min_length=1, max_length=MAX_NOTE, pattern=r"^[^\x00]*$"),
    ]


@transaction.atomic
def settle(order: Order, settlement: Settlement, actor: Actor) -> None:
    """Record a person's word. Nothing is sent, and the exchange's first answer still overrules it."""
    lost = Request.objects.filter(order__in=order.sides, state=Request.State.IN_DOUBT)
    if settlement.state == state.OPEN:  # a lost cancel is still wanted
        lost = lost.filter(kind=Request.Kind.NEW)
    reason = Text("Settled by %(name)s: %(note)s", name=actor.name, note=settlement.note)
    with state.change(order.pk) as row:
        if row.state != state.IN_DOUBT:
            raise Conflict(Text("This order is no longer in doubt. Nothing was changed."))
        whole = row.quantity - row.removed
        filled = _filled(settlement, known=row.filled, whole=whole)
        row.settle(settlement.state, whole - filled if settlement.state == state.OPEN else 0, filled, reason)
    # After the order, as the blotter locks them in this order too.
    lost.update(state=Request.State.UNANSWERED, note=reason)
    detail = {
        "order_no": order.order_no,
        "state": settlement.state,
        "filled": filled,
        "note": settlement.note,
    }
    AuditEntry.record(actor.name, "order.settle", order.line.name, id=order.pk, **detail)
    text = Text("Order %(number)s was in doubt. %(reason)s", number=order.order_no, reason=reason)
    order.line.event(Level.WARNING, text).save()
    refresh_browsers()


def _filled(settlement: Settlement, known: int, whole: int) -> int:
    """Return how much was filled, which must fit the state and the fills that have been reported."""
    least, most = {state.FILLED: (max(known, 1), whole), state.REJECTED: (known, 0)}.get(
        settlement.state, (known, whole - 1)
    )
    if least > most:
        raise Invalid(Text("This order has fills, so it cannot be %(state)s.", state=settlement.state))
    filled = settlement.filled
    if filled is None:
        return most if settlement.state == state.FILLED else least
    if not least <= filled <= most:
        raise Invalid(Text("filled must be from %(least)s to %(most)s.", least=least, most=most))
    return filled
