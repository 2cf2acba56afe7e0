"""The exchange's one kind of line: a desk."""

import json
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Any

from django.utils import timezone

from protocols.flow import FlowLimiter
from protocols.link import Link
from protocols.text import Text
from sessions_app.interfaces import Arrival, LockOuts, Reading, Settings, Venue
from sessions_app.interfaces.session import do_nothing
from sessions_app.models import Line
from tests.third_venue import fold
from tests.third_venue.link import DeskLink
from tests.third_venue.orders import FAMILY, DeskOrderRules

STATUSES = {1: Text("No such order."), 2: Text("The order has finished."), 3: Text("Trading is halted.")}
LIMITS = ("max_quantity", "max_queue", "max_queue_seconds", "order_prefix")


@dataclass(frozen=True)
class DeskSettings(Settings):
    desk: int = 0


class Desk(Venue):
    label = Text("Example Exchange")
    family = FAMILY
    settings_class = DeskSettings
    lock_outs = LockOuts(bad_logons=3)
    heartbeat_types = ("PING",)
    identity_keys = ("desk", "broker")
    own_keys = LIMITS
    order_rules = DeskOrderRules()

    def identity(self, line: Line) -> str:
        return f"{FAMILY}/{line.broker}/{DeskSettings.of(line).desk}"

    def describe(self, line: Line) -> Text:
        return Text("%(broker)s · desk %(desk)s", broker=line.broker, desk=DeskSettings.of(line).desk)

    def market(self, line: Line) -> str:
        return f"{FAMILY}/{line.broker}"

    def link(self, line: Line, flow: FlowLimiter, last_sent: int) -> Link:
        return DeskLink(line.broker, DeskSettings.of(line).desk, flow)

    def trading_session(self, line: Line, instant: datetime) -> date:
        return timezone.localdate(instant)

    def session_end(self, line: Line, instant: datetime) -> datetime:
        tomorrow = self.trading_session(line, instant) + timedelta(days=1)
        return timezone.make_aware(datetime.combine(tomorrow, time.min))

    def read(self, frame: bytes) -> Reading:
        fields = json.loads(frame)
        status = fields.get("status")
        summary = f"order_no={fields['order_no']}" if "order_no" in fields else ""
        sent_at = datetime.fromisoformat(fields["time"]) if "time" in fields else None
        return Reading(fields, summary, self.explain(status) if status else None, bool(status), sent_at)

    def type_of(self, frame: bytes) -> str:
        return json.loads(frame)["type"]

    def fingerprint(self, report: bytes) -> int:
        return zlib.crc32(report)

    def explain(self, code: int, business: str = "") -> Text:
        return STATUSES.get(code) or Text("Status %(code)s.", code=code)

    def follow(
        self,
        line: Line,
        arrivals: list[Arrival],
        reports: Sequence[Any] | None = None,
        before_write: Callable[[], None] = do_nothing,
    ) -> None:
        fold.follow(line, arrivals)
