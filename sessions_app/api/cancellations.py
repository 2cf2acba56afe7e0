from datetime import datetime
from typing import Annotated, Any

from django.http import HttpRequest
from ninja import Field, Router, Schema
from pydantic import ConfigDict

from console.access import actor_of
from console.errors import Invalid
from protocols.text import Text
from sessions_app.api import access
from sessions_app.api.order_events import refuse_unknown
from sessions_app.api.orders import spelled_out
from sessions_app.models import MassCancel
from sessions_app.orders import cancellations
from sessions_app.orders.listing import Filters

router = Router(tags=["orders"], auth=access.may_view)


class CancellationIn(Filters):
    # A misspelt filter must not widen the search.
    model_config = ConfigDict(extra="forbid")

    reason: str
    at_most: int | None = Field(default=None, ge=0, description="If more orders match, cancel none.")


class CancellationOut(Schema):
    id: int
    filters: dict[str, str]
    reason: str
    state: Annotated[MassCancel.State, spelled_out(MassCancel.State)]
    started_by: str
    started_at: datetime
    finished_at: datetime | None
    # The orders that matched at the start. The next four add up to it.
    total: int
    open_orders: int
    cancelled: int
    filled: int
    ended_otherwise: int


def present(mass_cancel: MassCancel) -> dict[str, Any]:
    return vars(mass_cancel) | cancellations.progress(mass_cancel)._asdict()


@router.post("/order-cancellations", response={201: CancellationOut}, auth=access.may_change)
def start_cancellation(request: HttpRequest, body: CancellationIn) -> dict[str, Any]:
    """Cancel every unfinished order that `GET /orders` would list for these filters."""
    refuse_unknown(request.GET, ())
    given = body.model_dump(exclude_unset=True, exclude={"reason", "at_most"})
    # An empty value, such as a caller's unset variable, would widen the search.
    if empty := [name for name, value in given.items() if value is None or not str(value).strip()]:
        raise Invalid(Text("The filter %(name)s is empty. Give it a value, or leave it out.", name=empty[0]))
    return present(
        cancellations.start(Filters(**given), body.reason, actor_of(request), at_most=body.at_most)
    )


@router.get("/order-cancellations/{int:id}", response=CancellationOut)
def get_cancellation(request: HttpRequest, id: int) -> dict[str, Any]:
    refuse_unknown(request.GET, ())
    mass_cancel, actor = cancellations.get(id), actor_of(request)
    if mass_cancel.started_by != actor.name:
        actor.require_every_line()
        actor.require_every_account()
    return present(mass_cancel)
