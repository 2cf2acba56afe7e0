"""Takes in R08/R38, R12, R14 and R18, as the blotter reads them in the journal."""

from datetime import UTC, datetime, timedelta
from typing import Any

from django.dispatch import Signal

from console.live.refresh import refresh_browsers
from console.models import Level
from protocols.taifex import codec, status
from protocols.text import NO_TEXT, Text
from sessions_app.models import Line, MarketState, Notice, Request, TradeStatus
from sessions_app.models.requests import AWAITED
from sessions_app.orders.queue import SPACED
from sessions_app.venues.taifex.block_trades import replies
from sessions_app.venues.taifex.settings import TaifexSettings

# Characters of a notice that go on the timeline. The log has them all.
MAX_SHOWN = 500

# Sent inside the blotter's transaction, when the exchange says that a file is ready.
file_announced = Signal()


def _answer(line: Line, code: int, reference: int, **match: Any) -> Request | None:
    for request in line.requests.filter(state__in=AWAITED, **match):
        if request.reference == reference:
            request.state = Request.State.REJECTED if status.is_error(code) else Request.State.DONE
            request.status = code
            request.save(update_fields=["state", "status"])
            refresh_browsers()
            return request
    return None


def _quote_request_reply(line: Line, at: datetime, frame: bytes) -> None:
    message = codec.decode(frame)
    _answer(line, message["status_code"], message["ord_id"], kind=Request.Kind.QUOTE_REQUEST)


def _market_state(line: Line, at: datetime, frame: bytes) -> None:
    message = codec.decode(frame)
    group, code = message["flow_group_no"], message["status_code"]
    if status.is_error(code):
        text = Text("Flow group %(group)s: %(problem)s", group=group, problem=status.explain(code))
        line.event(Level.WARNING, text).save()
        return
    news = {"trade_status": message["TradeStatus"], "at": at}
    MarketState.objects.update_or_create(line=line, flow_group=group, defaults=news)
    if message["TradeStatus"] == TradeStatus.HALTED:
        line.event(Level.WARNING, Text("Trading in flow group %(group)s is halted.", group=group)).save()
    refresh_browsers()


def _notice(line: Line, at: datetime, frame: bytes) -> None:
    message = codec.decode(frame)
    code, text = message["status_code"], message["data"].replace("\0", " ").rstrip()
    issued = message["bulletin_time"]
    identity = {
        "system_type": TaifexSettings.of(line).system_type,
        "issued_at": datetime.fromtimestamp(issued["epoch_s"], UTC) + timedelta(milliseconds=issued["ms"]),
        "bulletin_seq": message["bulletin_seq"],
        "status": code,
        "text": text,
    }
    request = _answer(line, code, message["fcm_req_id"], kind__in=SPACED) if message["fcm_req_id"] else None
    same = Notice.objects.filter(**identity, at__gt=at - timedelta(hours=12))
    if not request and (same if message["bulletin_seq"] else same.filter(line__broker=line.broker)).exists():
        return
    notice = Notice.objects.create(**identity, line=line, at=at, request=request)
    if notice.bulletin_seq:
        line.event(Level.WARNING, Text("Bulletin: %(text)s", text=text[:MAX_SHOWN])).save()
    else:
        replies.take(notice)
        if not status.is_error(code):
            file_announced.send(Notice)
    refresh_browsers()


def _system_notice(line: Line, at: datetime, frame: bytes) -> None:
    """Put an R18 on the line's timeline. It may answer an R17, or come unasked (2.11)."""
    message = codec.decode(frame)
    code, data = message["status_code"], message["data"].replace("\0", " ").rstrip()[:MAX_SHOWN]
    is_error, problem = status.is_error(code), status.explain(code) if code else NO_TEXT
    if data.startswith("K102") and is_error:
        text = Text("K102 was refused. %(problem)s", problem=problem)
    elif data.startswith("K102"):
        text = Text("K102 accepted: this session's B50 comes at each close.")
    elif data.startswith("K101") and is_error:
        text = Text("Kill-switch command %(text)s was refused. %(problem)s", text=data, problem=problem)
    elif data.startswith("K101"):
        text = Text("Kill-switch command %(text)s was accepted.", text=data)
    else:
        text = Text("System notice (R18): %(text)s %(problem)s", text=data, problem=problem)
    is_routine = data.startswith(("K101", "K102")) and not is_error
    line.event(Level.INFO if is_routine else Level.WARNING, text).save()
    refresh_browsers()


TAKERS = {
    "R08": _quote_request_reply,
    "R38": _quote_request_reply,
    "R12": _market_state,
    "R14": _notice,
    "R18": _system_notice,
}
