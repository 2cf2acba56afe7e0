"""What people send on a file socket. Each is a row; the socket's worker carries it."""

import re

from django.db import transaction
from django.utils import timezone

from console import layouts
from console.access import Actor
from console.errors import Conflict, Invalid, TooMany
from console.fields import half_width
from console.layouts import SiteLayout
from console.live.refresh import refresh_browsers
from console.models import AuditEntry
from console.runtime.signals import notify
from files_app import intake, reading
from files_app.models import Transfer
from protocols.text import Text
from protocols.twse.file_link import MAX_MESSAGE_BYTES, SECRET_CODES
from protocols.twse.files import usual_text
from protocols.twse.markets import Market
from sessions_app.lines import board
from sessions_app.models import Line, LineState
from sessions_app.venues.stock import day, sockets
from sessions_app.venues.stock.pass_through import as_cp950
from sessions_app.venues.stock.settings import Function, SocketSettings

TRANSFERS = "transfers"
MAX_QUEUED = 50
OUR_NOTICE = "S00"
# What TWSE's manual gives, in place of each provisional layout.
TWSE_LAYOUTS = {"B36-stock": "B36-twse", "B37-request": "B37-twse-request"}
# TWSE takes this many of B36, and of B37 (O-101, chapter 8). They are counted for each day.
MAX_SECRET_TRANSFERS = 30

Kind = Transfer.Kind


def sender_for(line: Line) -> Line:
    """A socket that can send for this one's broker, and live if any is."""
    views = board.views(protocol=line.protocol, broker=line.broker, settings__function=Function.FILE_SEND)
    if not views:
        raise Conflict(Text("Broker %(code)s has no socket here that sends files.", code=line.broker))
    return min(views, key=lambda view: (view.state != LineState.LIVE, not view.line.enabled)).line


def layout_for(line: Line, code: str) -> SiteLayout:
    """Refuses a provisional layout for a real venue. The worker checks again, against the socket itself."""
    is_twse = sockets.market_of(line) is Market.TWSE
    site = layouts.first_of(TWSE_LAYOUTS.get(code, code) if is_twse else code, code) or layouts.get(code)
    if not (site.is_trusted or line.stays_on_this_machine):
        raise Conflict(site.refusal)
    return site


def request(line: Line, code: str, text: str, actor: Actor) -> Transfer:
    """A single message: a notice if its code is S00, and otherwise a request for that file."""
    code = _code(code)
    if not text.isprintable() or len(as_cp950(text)) > MAX_MESSAGE_BYTES:
        raise Invalid(Text("The text is one line, of up to %(most)s bytes.", most=MAX_MESSAGE_BYTES))
    if code == "B37":
        raise _only_by_its_page()
    kind = Kind.MESSAGE if code == OUR_NOTICE else Kind.REQUEST
    # A blank RQST-TYPE asks for everything, and a form drops its two spaces.
    text = (text.ljust(6) if text and code in SECRET_CODES else text) or usual_text(code, line.broker)
    return enqueue(Transfer(line=line, kind=kind, code=code, text=text), actor)


def fetch_assignments(line: Line, actor: Actor) -> Transfer:
    sender = sender_for(line)
    site, code = layout_for(sender, "B36-stock"), sockets.market_of(line).assignments_file
    asked = {"code": code, "text": usual_text(code, line.broker), "loopback_only": not site.is_trusted}
    return enqueue(Transfer(line=sender, kind=Kind.REQUEST, **asked), actor)


@transaction.atomic
def upload(line: Line, code: str, content: bytes, actor: Actor, *, as_is: bool = False) -> Transfer:
    """Records travel in CP950 and without line ends, unless `as_is`."""
    if (code := _code(code)) in SECRET_CODES:
        raise _only_by_its_page()
    _check_sender(line)
    if not as_is:
        content = b"".join(reading.as_the_exchange_wrote_it(content).rstrip(b"\x1a").splitlines())
    if not content:
        raise Invalid(Text("The file is empty."))
    file = intake.keep(f"{code}.{sockets.market_of(line)}.{line.broker}.sent", content, actor)
    return enqueue(Transfer(line=line, kind=Kind.UPLOAD, code=code, file=file), actor)


@transaction.atomic
def enqueue(transfer: Transfer, actor: Actor) -> Transfer:
    _check_sender(line := transfer.line)
    if line.transfers.filter(state=Transfer.State.QUEUED).count() >= MAX_QUEUED:
        raise TooMany(
            Text("The queue of %(name)s is full: %(count)s are waiting.", name=line.name, count=MAX_QUEUED)
        )
    _check_count(transfer)
    transfer.actor = actor.name
    transfer.save()
    AuditEntry.record(actor.name, f"transfer.{transfer.kind}", line.name, code=transfer.code)
    notify(TRANSFERS)
    refresh_browsers()
    return transfer


def _check_sender(line: Line) -> None:
    if SocketSettings.of(line).function != Function.FILE_SEND:
        raise Conflict(Text("%(name)s is not a socket that sends files.", name=line.name))
    if not line.enabled or line.status.is_halted:
        raise Conflict(Text("%(name)s is stopped, or needs attention.", name=line.name))
    if not line.is_in_hours:
        raise Conflict(Text("%(name)s is outside its hours.", name=line.name))


def _check_count(transfer: Transfer) -> None:
    if transfer.code not in SECRET_CODES or sockets.market_of(transfer.line) is not Market.TWSE:
        return
    today = Transfer.objects.filter(
        line__in=sockets.beside(transfer.line),
        kind=transfer.kind,
        code=transfer.code,
        created_at__gte=day.session_start(timezone.now()),
    )
    if today.count() >= MAX_SECRET_TRANSFERS:
        raise TooMany(
            Text(
                "%(code)s has been sent %(count)s times today, which is all that the exchange allows.",
                code=transfer.code,
                count=MAX_SECRET_TRANSFERS,
            )
        )


def _code(typed: str) -> str:
    if not re.fullmatch("[A-Z][A-Z0-9]{2}", code := str(half_width(typed)).upper()):
        raise Invalid(Text("A file code is three capitals or digits, like P17."))
    return code


def _only_by_its_page() -> Invalid:
    return Invalid(Text("Change a password on the Sockets page, so that twlink keeps the new one."))
