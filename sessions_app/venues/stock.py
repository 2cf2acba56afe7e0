"""The sockets of TWSE and TPEx. The two markets differ only in their numbers."""

from collections.abc import Callable, Collection, Iterator, Mapping
from datetime import date, datetime
from typing import Any

from protocols.flow import FlowLimiter
from protocols.link import Link
from protocols.orders import Listing, Report
from protocols.records import RecordError
from protocols.text import NO_TEXT, Text
from protocols.twse import codec, framing, status
from protocols.twse.file_link import ReceiveLink, SendLink
from protocols.twse.layouts import TRADE
from protocols.twse.link import Settings
from protocols.twse.markets import BUSINESSES, BY_SUBSYSTEM, Business, Market
from protocols.twse.order_link import OrderLink
from protocols.twse.report_link import ReportLink
from sessions_app.models import Function, Line
from sessions_app.stocks import day, replies, trades
from sessions_app.venues.base import Arrival, Block, KillRules, LockOuts, OrderRules, Reading, Venue
from sessions_app.venues.stock_orders import StockOrderRules

SUMMARY_FIELDS = (
    *("ORDER-NO", "STOCK-NO", "STKNO", "BUY-SELL", "PRICE", "QUANTITY", "MTHPR", "MTHQTY", "AFTER-QUANTITY"),
    *("AP-CODE", "START-SEQ", "BODY-CNT", "TOTAL-RECORD", "FILE-CODE", "FILE-SIZE", "EOF"),
    *("REQUEST-MESSAGE", "RESPONSE-MESSAGE", "BODY"),
)
SUMMARY_LENGTH = 160
TIMERS = ("silence_seconds", "heartbeat_seconds", "reply_seconds")
ORDER_KEYS = ("business", "max_quantity", "max_queue", "max_queue_seconds", "order_prefix")
KEEP_ALIVES = [f"{each.prefix}{number}" for each in BUSINESSES.values() if each.prefix for number in (40, 50)]


class Socket:
    """A file socket; the other kinds add to it."""

    family = "stock"
    # The exchanges publish none. This is TAIFEX's, and one refusal stops a socket anyway.
    lock_outs = LockOuts(bad_logons=3)
    assumed_flow_limit = 0
    heartbeat_types: tuple[str, ...] = ("SLM-030", "F170", "F180", "F190", "F200", "R4", "R5", *KEEP_ALIVES)
    identity_keys: tuple[str, ...] = ("socket_id", "function")
    own_keys: tuple[str, ...] = ("extended", *TIMERS)
    report_readers: Mapping[str, Callable[[bytes], Report]] = {}
    notice_takers: Mapping[str, Callable[[Line, datetime, bytes], None]] = {}
    kill_rules: KillRules | None = None
    order_rules: OrderRules | None = None

    def __init__(self, market: Market) -> None:
        self._market = market
        self.label = Text("%(market)s socket", market=market.label)

    def for_line(self, line: Line) -> Venue:
        return SOCKETS[self._market].get(line.function, self)

    def identity(self, line: Line) -> str:
        return f"{self.market(line)}/{line.socket_id}"

    def stream(self, line: Line) -> str:
        return f"{self.identity(line)}/{line.function}"

    def market(self, line: Line) -> str:
        return f"{self._market}/{line.broker}"

    def member(self, line: Line) -> int | None:
        return 0

    def describe(self, line: Line) -> Text:
        return Text(
            "%(market)s %(broker)s · socket %(id)s · %(purpose)s",
            market=self._market.label,
            broker=line.broker,
            id=line.socket_id,
            purpose=self._purpose(line),
        )

    def _purpose(self, line: Line) -> Text:
        return Text("sends files") if line.function == Function.FILE_SEND else Text("receives files")

    def missing(self, line: Line) -> Text:
        return NO_TEXT

    def problems(self, line: Line) -> Iterator[tuple[str, Text]]:
        if line.on_backup_source and not line.backup_source:
            yield "backup_source_port", Text("The socket is on its backup. Switch it back first.")

    def trading_session(self, line: Line, instant: datetime) -> date:
        return day.trading_session(instant)

    def session_end(self, line: Line, instant: datetime) -> datetime:
        return day.session_end(instant)

    def least_buffer(self, line: Line) -> int:
        return 8192 if line.extended else 2048  # 3.1

    def link(self, line: Line, flow: FlowLimiter, last_sent: int) -> Link:
        return (SendLink if line.function == Function.FILE_SEND else ReceiveLink)(self._settings(line))

    def _settings(self, line: Line) -> Settings:
        timers = (line.silence_seconds, line.heartbeat_seconds, line.reply_seconds)
        return Settings(self._market, line.broker, line.socket_id, line.extended, *timers)

    def blocks(self, line: Line, *, whole_broker: bool) -> list[Block]:
        return []

    def follow(self, line: Line, arrivals: list[Arrival]) -> None:
        pass

    def explain(self, code: int, business: str = "") -> Text:
        return status.explain(status.orders(self._market, BUSINESSES[business]) if business else {}, code)

    def listings(self, line: Line, symbols: Collection[bytes]) -> dict[bytes, Listing]:
        return {}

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

    def fingerprint(self, report: bytes) -> int:
        return codec.fingerprint(report)


class ReportSocket(Socket):
    def _purpose(self, line: Line) -> Text:
        return Text("trade reports")

    def link(self, line: Line, flow: FlowLimiter, last_sent: int) -> Link:
        return ReportLink(self._settings(line))

    def follow(self, line: Line, arrivals: list[Arrival]) -> None:
        trades.fold_in(line, [(position, at, data) for position, at, _, counts, data in arrivals if counts])


class OrderSocket(Socket):
    identity_keys: tuple[str, ...] = (*Socket.identity_keys, "business")
    own_keys: tuple[str, ...] = (*ORDER_KEYS, *TIMERS)
    order_rules: OrderRules | None = StockOrderRules()

    def _purpose(self, line: Line) -> Text:
        return line.business_label

    def missing(self, line: Line) -> Text:
        """A schedule can change under a line."""
        return self._lacks([BUSINESSES[line.business_now]])

    def problems(self, line: Line) -> Iterator[tuple[str, Text]]:
        yield from super().problems(line)
        if lack := self._lacks(_businesses(line)):
            yield "schedule" if line.schedule and line.schedule.periods else "business", lack

    def _lacks(self, businesses: list[Business]) -> Text:
        for business in businesses:
            if not business.subsystem(self._market):
                return Text(
                    "%(market)s has no %(business)s.", market=self._market.label, business=business.label
                )
        return NO_TEXT

    def link(self, line: Line, flow: FlowLimiter, last_sent: int) -> Link:
        return OrderLink(self._settings(line), BUSINESSES[line.business_now])

    def blocks(self, line: Line, *, whole_broker: bool) -> list[Block]:
        target = {"market": self.market(line), "socket": "" if whole_broker else line.socket_id}
        whose = Text("%(market)s %(broker)s", market=self._market.label, broker=line.broker)
        if not whole_broker:
            whose = Text("%(whose)s · socket %(id)s", whose=whose, id=line.socket_id)
        # The first stands for a pass-through socket too, which may have carried orders earlier in the day.
        blocks = [Block(target, whose)]
        if any(business.is_pass_through for business in _businesses(line)):
            label = Text("%(whose)s · auctions, lending and tenders", whose=whose)
            blocks.append(Block({**target, "pass_through": True}, label, is_blind=True))
        return blocks

    def follow(self, line: Line, arrivals: list[Arrival]) -> None:
        replies.fold_in(line)


def _businesses(line: Line) -> list[Business]:
    periods = line.schedule.parts if line.schedule else []
    return [BUSINESSES[name] for name in [part.business for part in periods] or [line.business]]


def _reading(fields: dict[str, Any], meaning: Text | None = None, *, is_error: bool = True) -> Reading:
    fields = codec.plain(fields)
    summary = "  ".join(f"{key}={fields[key]}" for key in SUMMARY_FIELDS if fields.get(key, "") != "")
    return Reading(fields, summary[:SUMMARY_LENGTH], meaning, is_error and meaning is not None)


SOCKETS: dict[Market, dict[str, Socket]] = {
    market: {
        Function.FILE_SEND: Socket(market),
        Function.FILE_RECEIVE: Socket(market),
        Function.REPORT: ReportSocket(market),
        Function.ORDER: OrderSocket(market),
    }
    for market in Market
}
