"""Matches TAIFEX's reports to the requests that they answer."""

from collections.abc import Iterable

from protocols.taifex.status import IMPAIRMENTS
from sessions_app.models import Request
from sessions_app.orders import answers, doubts
from sessions_app.orders.answers import Heard as Heard
from sessions_app.venues.taifex.settings import FAMILY

Kind, State = Request.Kind, Request.State


def settle(line_id: int, heard: Iterable[Heard]) -> bool:
    """Call once the reports are folded in. Returns whether any answered a request."""
    return answers.settle(FAMILY, line_id, heard, _resend_if_impaired)


def _resend_if_impaired(request: Request) -> None:
    # A kill switch's sweep repeats its own cancels.
    if request.kind == Kind.CANCEL and request.status in IMPAIRMENTS and not request.kill_switch_id:
        doubts.resend_by_sibling(request)
