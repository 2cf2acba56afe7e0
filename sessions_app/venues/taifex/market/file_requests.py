"""R13 (2.6.2). The document that gives each request's text is not at hand, so the caller writes it."""

from typing import Any

from console import layouts
from console.access import Actor
from console.errors import Conflict, Invalid
from console.layouts import SiteLayout
from console.network import is_loopback
from protocols.text import Text
from sessions_app.models import Line, OrderNumberScope, Request
from sessions_app.orders import intake
from sessions_app.orders.intake import Receipt
from sessions_app.venues.taifex.block_trades.replies import REQUEST_CODES
from sessions_app.venues.taifex.settings import FAMILY, TaifexSettings
from sessions_app.venues.taifex.tickets import FileTicket


def request_file(line: Line, ticket: FileTicket, actor: Actor) -> Receipt:
    if ticket.data[:3].upper() in REQUEST_CODES:
        raise Invalid(Text("%(code)s is a block trade, not a file.", code=ticket.data[:3]))

    def draft(line: Line) -> Request:
        return r13(
            line, intake.admit(line, Request.Kind.FILE, adds_risk=False), ticket.data, kind=Request.Kind.FILE
        )

    return intake.submit(line, ticket, actor, "file.request", draft)


def require_taifex(line: Line) -> None:
    if line.venue.family != FAMILY:
        raise Conflict(Text("%(name)s is not a TAIFEX line.", name=line.name))


def layout_for(line: Line, code: str) -> SiteLayout:
    """Refuses a provisional layout for a real venue. The queue checks again, against the socket itself."""
    site, peer = layouts.get(code), line.status.gauges.get("peer")
    if not (site.is_trusted or (is_loopback(peer) if peer else line.stays_on_this_machine)):
        raise Conflict(site.refusal)
    return site


def r13(line: Line, scope: OrderNumberScope, data: str, **details: Any) -> Request:
    require_taifex(line)
    body = {"bulletin_req_id": 0, "system_type": TaifexSettings.of(line).system_type, "data": data}
    return Request(line=line, number_scope=scope, message="R13", body=body, **details)
