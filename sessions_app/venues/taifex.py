"""TAIFEX TMP order lines."""

from collections.abc import Iterator
from datetime import date, datetime
from typing import Any

from protocols.flow import FlowLimiter
from protocols.link import Link
from protocols.taifex import codec, link, reports, status
from protocols.taifex.kill_switch import MAX_SESSION_ID
from protocols.taifex.systems import SystemType
from protocols.text import Text
from sessions_app.models import Line
from sessions_app.venues.base import KillRules, LockOuts, Reading
from sessions_app.venues.taifex_kill import SYSTEM_NAMES, TaifexKillRules

SUMMARY_FIELDS = (
    *("ExecType", "order_no", "symbol", "Side", "Price", "qty", "LastPx", "LastQty", "LeavesQty"),
    *("end_out_bound_num", "request_start_seq", "HeartBtInt", "max_flow_ctrl_cnt", "is_eof", "file_size"),
)
SUMMARY_DATA_LENGTH = 80


class TaifexOrderLine:
    label = Text("TAIFEX order line (TMP)")
    lock_outs = LockOuts(bad_logons=3, flow_violations=10, disconnects=100)
    assumed_flow_limit = link.ASSUMED_FLOW_LIMIT
    heartbeat_types: tuple[str, ...] = ("R04", "R05")
    identity_keys: tuple[str, ...] = ("system_type", "fcm_id", "session_id")
    kill_rules: KillRules | None = TaifexKillRules()

    def identity(self, line: Line) -> str:
        return f"{line.system_type}/{line.fcm_id}/{line.session_id}"

    def describe(self, line: Line) -> Text:
        system = SYSTEM_NAMES[line.system_type]
        return Text(
            "%(broker)s · %(system)s · session %(id)s", broker=line.broker, system=system, id=line.session_id
        )

    def problems(self, line: Line) -> Iterator[tuple[str, Text]]:
        if self.kill_rules and line.session_id > MAX_SESSION_ID:
            yield (
                "session_id",
                Text("The kill switch can name only sessions up to %(most)s.", most=MAX_SESSION_ID),
            )

    def trading_session(self, line: Line, instant: datetime) -> date:
        return SystemType(line.system_type).trading_session(instant)

    def link(self, line: Line, flow: FlowLimiter) -> Link:
        return link.Link(link.Logon(line.fcm_id, line.session_id, line.system_type), flow)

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

    def fingerprint(self, report: bytes) -> int:
        return reports.fingerprint(report)


def _summary(name: str, fields: dict[str, Any]) -> str:
    if name != "L41" and "data" in fields:
        return str(fields["data"][:SUMMARY_DATA_LENGTH])
    flat = {**fields, **fields.get("sym", {})}
    return "  ".join(f"{key}={flat[key]}" for key in SUMMARY_FIELDS if key in flat)
