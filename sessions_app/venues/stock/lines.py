"""The sockets of TWSE and TPEx. The two markets differ only in their numbers."""

from collections.abc import Iterator
from datetime import date, datetime
from typing import Any

from protocols.flow import FlowLimiter
from protocols.link import Link
from protocols.records import RecordError
from protocols.text import NO_TEXT, Text
from protocols.twse import accounts, codec, framing, order_messages, status
from protocols.twse.file_link import ReceiveLink, SendLink
from protocols.twse.layouts import TRADE
from protocols.twse.link import Settings
from protocols.twse.markets import BUSINESSES, BY_SUBSYSTEM, REGULAR, Market
from sessions_app.interfaces import VENUES
from sessions_app.interfaces.session import LockOuts, Reading, Venue
from sessions_app.models import Line
from sessions_app.models.orders import Branch
from sessions_app.venues.stock import day, sockets
from sessions_app.venues.stock.settings import FAMILY, Function, SocketSettings

SUMMARY_FIELDS = (
    *("ORDER-NO", "STOCK-NO", "STKNO", "BUY-SELL", "PRICE", "QUANTITY", "MTHPR", "MTHQTY", "AFTER-QUANTITY"),
    *("AP-CODE", "START-SEQ", "BODY-CNT", "TOTAL-RECORD", "FILE-CODE", "FILE-SIZE", "EOF"),
    *("REQUEST-MESSAGE", "RESPONSE-MESSAGE", "BODY"),
)
SUMMARY_LENGTH = 160
TIMERS = ("silence_seconds", "heartbeat_seconds", "reply_seconds")
# Older journals have the after-hours odd lot's as O040 and O050.
KEEP_ALIVES = [*order_messages.KEEP_ALIVE_IDS, "O040", "O050"]


class Socket(Venue):
    """A file socket. The other kinds add to it."""

    family = FAMILY
    settings_class = SocketSettings
    # The exchanges publish none. This is TAIFEX's, and one refusal stops a socket anyway.
    lock_outs = LockOuts(bad_logons=3)
    heartbeat_types: tuple[str, ...] = ("SLM-030", "F170", "F180", "F190", "F200", "R4", "R5", *KEEP_ALIVES)
    identity_keys: tuple[str, ...] = ("socket_id", "function")
    own_keys: tuple[str, ...] = ("extended", *TIMERS)

    def __init__(self, market: Market) -> None:
        self._market = market
        self.label = Text("%(market)s socket", market=market.label)

    def for_line(self, line: Line) -> Venue:
        return VENUES[f"{self._market}-tmp"].for_line(line)

    def identity(self, line: Line) -> str:
        return f"{self.market(line)}/{SocketSettings.of(line).socket_id}"

    def stream(self, line: Line) -> str:
        return f"{self.identity(line)}/{SocketSettings.of(line).function}"

    def market(self, line: Line) -> str:
        return f"{self._market}/{line.broker}"

    def kind(self, line: Line) -> str:
        return SocketSettings.of(line).function

    def firm(self, broker: str) -> str:
        return accounts.firm_of(broker)

    def branch(self, line: Line, broker: str | None = None) -> Branch:
        return sockets.branch(line, broker)

    def business_label(self, business: str) -> Text:
        return NO_TEXT if business == REGULAR.name else BUSINESSES[business].label

    def advice(self, line: Line) -> Text:
        return sockets.port_warning(line)

    def describe(self, line: Line) -> Text:
        return Text(
            "%(market)s %(broker)s · socket %(id)s · %(purpose)s",
            market=self._market.label,
            broker=line.broker,
            id=SocketSettings.of(line).socket_id,
            purpose=self._purpose(line),
        )

    def _purpose(self, line: Line) -> Text:
        return (
            Text("sends files")
            if SocketSettings.of(line).function == Function.FILE_SEND
            else Text("receives files")
        )

    def problems(self, line: Line) -> Iterator[tuple[str, Text]]:
        if line.on_backup_source and not line.backup_source:
            yield "backup_source_port", Text("The socket is on its backup. Switch it back first.")

    def trading_session(self, line: Line, instant: datetime) -> date:
        return day.trading_session(instant)

    def session_end(self, line: Line, instant: datetime) -> datetime:
        return day.session_end(instant)

    def least_buffer(self, line: Line) -> int:
        return 8192 if SocketSettings.of(line).extended else 2048  # 3.1

    def link(self, line: Line, flow: FlowLimiter, last_sent: int) -> Link:
        return (SendLink if SocketSettings.of(line).function == Function.FILE_SEND else ReceiveLink)(
            self._settings(line)
        )

    def _settings(self, line: Line) -> Settings:
        own = SocketSettings.of(line)
        timers = (own.silence_seconds, own.heartbeat_seconds, own.reply_seconds)
        return Settings(self._market, line.broker, own.socket_id, own.extended, *timers)

    def explain(self, code: int, business: str = "") -> Text:
        return status.explain(status.orders(self._market, BUSINESSES[business]) if business else {}, code)

    def read(self, frame: bytes) -> Reading:
        try:
            if not frame.startswith(framing.HEADER):
                return _reading(codec.read(TRADE, frame))
            message = codec.decode(frame)
        except RecordError as error:
            return Reading({}, status=error.text, is_error=True)
        if message.type == "SLM-040":
            return _reading(message.fields, status.explain_socket_error(framing.control_of(frame)))
        fields: dict[str, Any] = message.fields | ({"KEY-VALUE": "••"} if message.type == "L040" else {})
        fields.pop("DATA", None)
        if not (code := fields.get("STATUS-CODE")):
            return _reading(fields)
        meaning = status.explain(self._statuses(fields["SUBSYSTEM-NAME"]), code)
        return _reading(fields, meaning, is_error="AFTER-QUANTITY" not in fields)

    def _statuses(self, subsystem: int) -> status.Table:
        if business := BY_SUBSYSTEM.get(subsystem):
            return status.orders(self._market, business)
        tables = {self._market.file_subsystem: status.FILES, self._market.link_subsystem: status.LINK}
        return tables.get(subsystem, {})

    def type_of(self, frame: bytes) -> str:
        return codec.type_of(frame) if frame.startswith(framing.HEADER) else "R3"

    def body_of(self, frame: bytes) -> bytes:
        return framing.body_of(frame)

    def fingerprint(self, report: bytes) -> int:
        return codec.fingerprint(report)


def _reading(fields: dict[str, Any], meaning: Text | None = None, *, is_error: bool = True) -> Reading:
    fields = codec.plain(fields)
    summary = "  ".join(f"{key}={fields[key]}" for key in SUMMARY_FIELDS if fields.get(key, "") != "")
    return Reading(fields, summary[:SUMMARY_LENGTH], meaning, is_error and meaning is not None)
