"""TAIFEX's three kinds of TMP line."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from datetime import date, datetime
from typing import Any

from protocols.flow import FlowLimiter
from protocols.link import Link
from protocols.orders import Report
from protocols.taifex import codec, copy_link, executions, link, reports, status
from protocols.taifex.kill_switch import MAX_SESSION_ID
from protocols.taifex.systems import FIRM_CODE_LENGTH, SYSTEM_NAMES
from protocols.text import NO_TEXT, Text
from sessions_app.interfaces.kill_switch import Block, KillRules
from sessions_app.interfaces.orders import OrderRules
from sessions_app.interfaces.session import Arrival, LockOuts, Reading, Venue, do_nothing
from sessions_app.models import Line, LineStatus
from sessions_app.models.orders import Branch
from sessions_app.venues.taifex import branches, drop_copies
from sessions_app.venues.taifex.kill_rules import TaifexKillRules, branch_target, known_branches
from sessions_app.venues.taifex.orders import TaifexOrderRules
from sessions_app.venues.taifex.reference import addresses, products
from sessions_app.venues.taifex.reports import follow as follow_reports
from sessions_app.venues.taifex.settings import FAMILY, TaifexSettings

FULL_REPORTS, SHORT_REPORTS = 4, 6
SUMMARY_FIELDS = (
    *("ExecType", "order_no", "symbol", "Side", "Price", "qty", "LastPx", "LastQty", "LeavesQty"),
    *("end_out_bound_num", "request_start_seq", "HeartBtInt", "max_flow_ctrl_cnt", "is_eof", "file_size"),
    *("BidPx", "OfferPx", "BidSize", "OfferSize", "flow_group_no", "TradeStatus", "req_cm_seq"),
)
SUMMARY_DATA_LENGTH = 80
ORDER_RULES = TaifexOrderRules()


class TaifexLine(Venue):
    family = FAMILY
    settings_class = TaifexSettings
    lock_outs = LockOuts(bad_logons=3, flow_violations=10, disconnects=100)
    assumed_flow_limit = link.ASSUMED_FLOW_LIMIT
    heartbeat_types: tuple[str, ...] = ("R04", "R05")
    identity_keys: tuple[str, ...] = ("session_id", "system_type", "fcm_id", "target_id")
    report_readers: Mapping[str, Callable[[bytes], Report]] = executions.READERS

    def blocks(self, line: Line, *, whole_broker: bool) -> list[Block]:
        if not self.kill_rules or TaifexSettings.of(line).fcm_id is None:
            return []
        return [Block(*self.kill_rules.target(line, whole_broker=whole_broker))]

    def branches(self, line: Line) -> Sequence[Branch]:
        return known_branches(line)

    def branch_blocks(self, line: Line, branch: Branch, *, whole_broker: bool) -> list[Block]:
        return [Block(*branch_target(line, branch.member, branch.broker, whole_broker=whole_broker))]

    def means_whole_firm(self, broker: str, offices: Collection[str]) -> bool:
        """The spec does not say which code is the head office's. It is taken to end in 000."""
        head_office = f"{self.firm(broker)}000"
        return broker == head_office or (broker in offices and head_office not in offices)

    def identity(self, line: Line) -> str:
        own = TaifexSettings.of(line)
        return f"{own.system_type}/{line.broker if own.fcm_id is None else own.fcm_id}/{own.session_id}"

    def market(self, line: Line) -> str:
        return products.market(TaifexSettings.of(line).system_type)

    def market_name(self, line: Line) -> Text:
        return SYSTEM_NAMES[TaifexSettings.of(line).system_type]

    def member(self, line: Line) -> int | None:
        return TaifexSettings.of(line).fcm_id

    def firm(self, broker: str) -> str:
        return branches.firm_of(broker)

    def branch(self, line: Line, broker: str | None = None) -> Branch:
        return branches.named(line, broker)

    def numbered_branch(self, line: Line, member: int) -> Branch:
        return branches.numbered(line, member)

    def listed_addresses(self, line: Line) -> list[list[Any]]:
        return addresses.listed_for(line)

    def describe(self, line: Line) -> Text:
        system = self.market_name(line)
        return Text(
            "%(broker)s · %(system)s · session %(id)s",
            broker=line.broker,
            system=system,
            id=TaifexSettings.of(line).session_id,
        )

    def missing(self, line: Line) -> Text:
        own = TaifexSettings.of(line)
        if not line.addresses:
            file = f"PA7.{own.system_type}.{line.broker[:FIRM_CODE_LENGTH]}"
            return Text(
                "Waiting for a %(file)s or P07 that lists this session, or for a host and port.", file=file
            )
        if None not in (own.fcm_id, own.cm_id):
            return NO_TEXT
        return Text(
            "Import a P06.%(system)s that lists %(broker)s, or enter fcm_id and cm_id.",
            system=own.system_type,
            broker=line.broker,
        )

    def trading_session(self, line: Line, instant: datetime) -> date:
        return TaifexSettings.of(line).system.trading_session(instant)

    def session_end(self, line: Line, instant: datetime) -> datetime:
        return TaifexSettings.of(line).system.session_end(instant)

    def explain(self, code: int, business: str = "") -> Text:
        return status.explain(code)

    def read(self, frame: bytes) -> Reading:
        message = codec.decode(frame)
        fields = message.fields
        if message.type == "L40":
            fields |= {"key_value": "••", "CheckSum": "••"}
        code = fields.get("status_code", 0)
        return Reading(
            fields,
            _summary(message.type, fields),
            status.explain(code) if code else None,
            status.is_error(code),
        )

    def type_of(self, frame: bytes) -> str:
        return codec.decode(frame).type

    def follow(
        self,
        line: Line,
        arrivals: list[Arrival],
        reports: Sequence[Any] | None = None,
        before_write: Callable[[], None] = do_nothing,
    ) -> None:
        follow_reports(line, arrivals, reports or self.read_reports(arrivals), before_write)

    def fingerprint(self, report: bytes) -> int:
        return reports.fingerprint(report)


class TaifexOrderLine(TaifexLine):
    label = Text("TAIFEX order line (TMP)")
    own_keys: tuple[str, ...] = (
        *("max_quantity", "max_block_quantity", "max_queue", "max_queue_seconds", "order_prefix"),
        *("investor_flag", "cancel_order_sec", "short_reports", "subscribe_b50"),
    )
    facts_template = "sessions_app/taifex/order_line_facts.html"
    kill_rules: KillRules | None = TaifexKillRules()
    order_rules: OrderRules | None = ORDER_RULES

    def problems(self, line: Line) -> Iterator[tuple[str, Text]]:
        if TaifexSettings.of(line).session_id > MAX_SESSION_ID:
            yield (
                "session_id",
                Text("The kill switch can name only sessions up to %(most)s.", most=MAX_SESSION_ID),
            )

    def link(self, line: Line, flow: FlowLimiter, last_sent: int, paused_until: float = 0) -> Link:
        own = TaifexSettings.of(line)
        ap_code = SHORT_REPORTS if own.short_reports else FULL_REPORTS
        return link.Link(_logon(line, ap_code, own.cancel_order_sec), flow, last_sent, paused_until)

    def resume_link(self, line: Line, flow: FlowLimiter, status: LineStatus) -> Link:
        return self.link(line, flow, status.sent_seq, status.venue_state.get(link.PAUSED_UNTIL, 0))


class TaifexClearingLine(TaifexLine):
    label = Text("TAIFEX clearing line (TMPCM)")
    own_keys: tuple[str, ...] = ("target_id", "receive_rate")
    ap_code = copy_link.CLEARING

    def stream(self, line: Line) -> str:
        # 8 and 18, and so on, are one stream in two formats (2.5.4.5).
        return f"{self.identity(line)}/{self._target_id(line) % 10}"

    def describe(self, line: Line) -> Text:
        return Text(
            "%(session)s · clearing %(target)s", session=super().describe(line), target=self._target_id(line)
        )

    def problems(self, line: Line) -> Iterator[tuple[str, Text]]:
        if self._target_id(line) not in (allowed := copy_link.TARGET_IDS[self.ap_code]):
            yield "target_id", Text("Choose one of %(choices)s.", choices=", ".join(map(str, allowed)))

    def link(self, line: Line, flow: FlowLimiter, last_sent: int) -> Link:
        own, target_id = TaifexSettings.of(line), self._target_id(line)
        member_id = own.cm_id if target_id in copy_link.CLEARED_FIRMS else own.fcm_id
        logon = _logon(line, self.ap_code, own.receive_rate // copy_link.RATE_STEP)
        return copy_link.CopyLink(logon, flow, member_id or 0, target_id)

    def _target_id(self, line: Line) -> int:
        return TaifexSettings.of(line).target_id or copy_link.TARGET_IDS[self.ap_code][0]


class TaifexDropCopy(TaifexClearingLine):
    label = Text("TAIFEX drop copy (TMPDC)")
    own_keys: tuple[str, ...] = (*TaifexClearingLine.own_keys, "copy_of")
    ap_code = copy_link.DROP_COPY
    facts_template = "sessions_app/taifex/drop_copy_facts.html"

    def original_of(self, line: Line) -> Line | None:
        return drop_copies.order_line_of(line)

    def describe(self, line: Line) -> Text:
        return Text("%(session)s · drop copy", session=TaifexLine.describe(self, line))

    def problems(self, line: Line) -> Iterator[tuple[str, Text]]:
        yield from super().problems(line)
        if (own := TaifexSettings.of(line)).copy_of == own.session_id:
            yield "copy_of", Text("A drop copy cannot copy itself.")


def _logon(line: Line, ap_code: int, cancel_order_sec: int) -> link.Logon:
    own = TaifexSettings.of(line)
    assert own.fcm_id is not None
    return link.Logon(own.fcm_id, own.session_id, own.system_type, ap_code, cancel_order_sec)


def _summary(name: str, fields: dict[str, Any]) -> str:
    if name != "L41" and "data" in fields:
        return str(fields["data"][:SUMMARY_DATA_LENGTH])
    flat = {**fields, **fields.get("sym", {})}
    return "  ".join(f"{key}={flat[key]}" for key in SUMMARY_FIELDS if key in flat)
