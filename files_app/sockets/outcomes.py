"""What a worker records of a transfer. Each step is safe to repeat."""

import re
from collections.abc import Mapping
from datetime import timedelta
from functools import partial
from tempfile import SpooledTemporaryFile
from typing import IO, NamedTuple

from django.db import transaction
from django.db.models import F, Q, QuerySet
from django.utils import timezone

from console import secrets
from console.access import Actor
from console.errors import Refusal
from console.live.refresh import refresh_browsers
from console.models import Level
from files_app import intake
from files_app.models import Transfer
from files_app.ready import Ready
from files_app.sockets import asking, password_queue, passwords
from protocols.link import MessageCame, SendingAnswered, SendingBroke
from protocols.text import NO_TEXT, Text
from protocols.twse import backup_site as backup_site_files
from protocols.twse import codec, file_status, status, trades
from protocols.twse.file_link import SECRET_CODES
from protocols.twse.files import ACTED_ON, RESEND, RESEND_REFUSED, RESENT
from sessions_app.models import Line, LineState
from sessions_app.orders.changing import TWLINK
from sessions_app.venues.stock import backup_site, gaps, sockets

PATIENCE = timedelta(minutes=10)
# For the worker that saw a link break to say what became of its transfer.
REPORTING_TIME = timedelta(seconds=5)
# A larger file waits on disk. Those that hold passwords are far smaller.
SPOOL_BYTES, PIECE_BYTES = 1024 * 1024, 256_000
THEIR_NOTICE = "S10"
OUTCOME_UNKNOWN, FILE_IS_EMPTY = (89, 99), 17

Kind, State = Transfer.Kind, Transfer.State


class Sender(NamedTuple):
    """One of this worker's send sockets that is free."""

    fence: int
    is_loopback: bool


def spool() -> IO[bytes]:
    return SpooledTemporaryFile(SPOOL_BYTES)


@transaction.atomic
def take(senders: Mapping[int, Sender]) -> list[tuple[Transfer, IO[bytes]]]:
    """Commit each socket's next transfer as sent, and return it with its content."""
    taken = {}
    queued = Transfer.objects.filter(state=State.QUEUED, line__in=senders).select_related(
        "line__status", "file"
    )
    for transfer in queued.order_by("id").select_for_update(of=["self"], skip_locked=True):
        fence, is_loopback = senders[transfer.line_id]
        if transfer.line_id in taken or transfer.line.status.fence != fence:
            continue
        if is_loopback or not transfer.loopback_only:
            taken[transfer.line_id] = transfer, _content(transfer)
            _change(Transfer.objects.filter(pk=transfer.pk), State.SENT)
    return list(taken.values())


def _content(transfer: Transfer) -> IO[bytes]:
    content = spool()
    if transfer.encrypted_content:
        content.write(secrets.decrypt(transfer.encrypted_content).encode())
    for piece in transfer.file.content() if transfer.file else ():
        content.write(piece)
    return content


def sending_ended(transfer: Transfer, event: SendingAnswered | SendingBroke) -> None:
    # Its file may have come already, on the other socket.
    row = Transfer.objects.filter(pk=transfer.pk, state__in=[State.SENT, State.IN_DOUBT])
    if isinstance(event, SendingBroke):
        _broke(row, may_have_arrived=event.may_have_arrived)
    elif event.status:
        state = State.IN_DOUBT if event.status in OUTCOME_UNKNOWN else State.FAILED
        _change(row, state, status.explain(status.FILES, event.status))
        if event.status == FILE_IS_EMPTY and transfer.code in backup_site_files.CODES:
            line = transfer.line
            backup_site.take_file(sockets.market_of(line), line.venue.firm(line.broker), transfer.code, [])
    else:
        state = State.ACCEPTED if transfer.kind == Kind.REQUEST else State.DONE
        _change(row, state, answer=_shown(transfer.code, event.response))
    passwords.tend()


def _broke(rows: QuerySet[Transfer], *, may_have_arrived: bool) -> None:
    if may_have_arrived:
        _change(rows, State.IN_DOUBT, Text("The link broke before the answer. It is not sent again."))
    else:
        _change(rows, State.FAILED, Text("The link broke part-way."))


@transaction.atomic
def file_came(line: Line, code: str, size: int, content: IO[bytes]) -> None:
    content.seek(0)
    name, source = f"{code}.{sockets.market_of(line)}.{line.broker}", f"socket:{line.name}"
    staged = intake.stage(name, iter(partial(content.read, PIECE_BYTES), b""), source)
    file = intake.finish(staged, Ready(size=size), Actor(source, frozenset()))
    _answer(line, code, Kind.DOWNLOAD, State.FAILED if file.problem else State.DONE, file.problem, file=file)
    if file.is_sealed:
        passwords.learn_from(line, file)
    elif code == RESENT and not file.problem:
        # A trade has no date, so only an R40 that has just come on a socket is known to be today's.
        gaps.take_resent(line, name, trades.in_file(b"".join(file.content())))
    elif code in ACTED_ON and file.problem:
        _alarm_unapplied(line, code, file.problem)


def _alarm_unapplied(line: Line, code: str, problem: Text) -> None:
    text = Text(
        "%(code)s was not applied, so the blotter may be wrong. Follow the runbook. %(problem)s",
        code=code,
        problem=problem,
    )
    line.event(Level.ALARM, text).save()


@transaction.atomic
def file_broke(line: Line, code: str, reason: Text) -> None:
    was_asked_for = _asked_for(line, code).exists()
    _answer(line, code, Kind.DOWNLOAD, State.FAILED, reason)
    if code in ACTED_ON and was_asked_for:
        _alarm_unapplied(line, code, reason)
    elif code in ACTED_ON:
        try:  # the exchange sends it unasked only once
            asking.request(asking.sender_for(line), code, "", TWLINK)
        except Refusal as refusal:
            _alarm_unapplied(line, code, refusal.text)
    line.event(Level.ERROR, Text("%(code)s did not arrive. %(reason)s", code=code, reason=reason)).save()


@transaction.atomic
def message_came(line: Line, message: MessageCame) -> None:
    # A notice that starts with a file's code stands in for that file.
    code = codec.text_of(message.text[:3]) if message.code == THEIR_NOTICE else message.code
    text = _shown(code, message.text)
    if message.code == THEIR_NOTICE:
        _change(
            _asked_for(line, code), State.FAILED, Text("The exchange sent a notice instead."), answer=text
        )
        Transfer.objects.create(line=line, kind=Kind.NOTICE, code=message.code, state=State.DONE, answer=text)
    else:
        problem = status.explain(status.FILES, message.status) if message.status else NO_TEXT
        if code == RESEND_REFUSED:  # its ERROR-CODE follows two broker codes
            error = message.text[8:10]
            problem = status.explain(file_status.R50, int(error) if error.isdigit() else 0)
        _answer(line, code, Kind.NOTICE, State.FAILED if problem else State.DONE, problem, answer=text)
    line.event(
        Level.WARNING, Text("%(code)s from the exchange: %(text)s", code=message.code, text=text)
    ).save()


def tend() -> None:
    waiting = Transfer.objects.filter(state__in=[State.QUEUED, State.SENT, State.ACCEPTED])
    if waiting.exists():
        old = waiting.filter(changed_at__lt=timezone.now() - PATIENCE)
        _change(
            old.filter(state=State.QUEUED),
            State.FAILED,
            Text("It waited too long in the queue, and was never sent."),
        )
        _change(
            old.filter(state=State.ACCEPTED),
            State.FAILED,
            Text("The exchange accepted it, but sent no file."),
        )
        moved_on = ~Q(line__status__state=LineState.LIVE) | Q(line__status__since__gt=F("changed_at"))
        lost = waiting.filter(moved_on, state=State.SENT, changed_at__lt=timezone.now() - REPORTING_TIME)
        _broke(lost | old.filter(state=State.SENT), may_have_arrived=True)
    passwords.tend()
    password_queue.advance()


def _asked_for(line: Line, code: str) -> QuerySet[Transfer]:
    """Nothing numbers a request, so its broker, market and code are all that pair it with its answer."""
    code = RESEND if code in (RESENT, RESEND_REFUSED) else code
    requests = Transfer.objects.filter(kind=Kind.REQUEST, code=code, line__in=sockets.beside(line))
    is_recent = Q(state=State.IN_DOUBT, changed_at__gt=timezone.now() - PATIENCE)
    oldest = requests.filter(Q(state__in=[State.SENT, State.ACCEPTED]) | is_recent).order_by("id")
    return Transfer.objects.filter(pk__in=list(oldest.values_list("pk", flat=True)[:1]))


def _answer(line: Line, code: str, kind: str, state: str, problem: Text, **fields: object) -> None:
    if not _change(_asked_for(line, code), state, problem, **fields):
        Transfer.objects.create(line=line, kind=kind, code=code, state=state, problem=problem, **fields)
        refresh_browsers()


def _change(rows: QuerySet[Transfer], state: str, problem: Text = NO_TEXT, **fields: object) -> int:
    if count := rows.update(
        state=state, problem=problem, changed_at=timezone.now(), encrypted_content="", **fields
    ):
        refresh_browsers()
    return count


def _shown(code: str, raw: bytes) -> str:
    text = codec.text_of(raw).rstrip()
    return re.sub(r"\d{4,}", "••••", text) if code in SECRET_CODES else text
