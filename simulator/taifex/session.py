"""All that the exchange remembers about one session, from one connection to the next."""

from __future__ import annotations

import time
from collections import Counter, defaultdict, deque
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING

from protocols.taifex.codec import encode, header, msg_time
from protocols.taifex.systems import TAIPEI
from protocols.taifex.wire import Fields
from simulator.taifex import frames
from simulator.taifex.clearing import Ledger
from simulator.taifex.flow import FlowMeter
from simulator.taifex.settings import Rules, SessionSpec

if TYPE_CHECKING:
    from simulator.taifex.link import Link
    from simulator.taifex.orders import Order

SHORT_REPORTS = 6
RECEIVED_KEPT = 10_000
LOCK_AT = {"bad_logons": 3, "flow_violations": 10, "disconnects": 100}


def timestamp() -> str:
    """The 17 digits in a file notice: Taipei time, to the millisecond."""
    return f"{datetime.now(TAIPEI):%Y%m%d%H%M%S%f}"[:17]


@dataclass
class Tally:
    logons: int = 0
    bad_logons: int = 0
    disconnects: int = 0
    flow_violations: int = 0
    last_ksw_num: int = 0
    last_bulletin_seq: int = 0
    ap_code: int = 0
    wants_b50: bool = False
    sent_seq: int = 0
    heartbeats: int = 0
    # Connections that named the session while another was logged on.
    second_callers: int = 0
    logoffs: int = 0


@dataclass
class LogonFault:
    """Answer the next `count` messages of type `at` with an L10 that carries `status`."""

    status: int
    count: int
    at: str
    hang_up: bool


@dataclass
class Faults:
    """What control commands have asked to go wrong. Times are on the monotonic clock."""

    refused_until: float = 0
    silent_until: float = 0
    cut_after_bytes: int | None = None
    reports_to_corrupt: int = 0
    reports_to_skip: int = 0
    r17s_to_ignore: int = 0
    orders_to_leave: int = 0
    orders_to_lose: int = 0
    copies_to_lose: int = 0
    band_fills: list[int] | None = None
    logon: LogonFault | None = None
    # Until then the exchange believes that a dropped connection is still logged on.
    logged_on_until: float = 0
    reply_status: int = 0
    replies_to_mark: int = 0


class Session:
    def __init__(self, spec: SessionSpec, rules: Rules) -> None:
        self.spec = spec
        self.tally = Tally()
        self.faults = Faults()
        self.flow = FlowMeter(rules.flow_limit if spec.kind == "tmp" else 0)
        self.received: deque[bytes] = deque(maxlen=RECEIVED_KEPT)
        # How often each number has come as a new order or quote, heeded or not.
        self.entries: Counter[str] = Counter()
        self.source_port: int | None = None
        self.l60_delay: float | None = None
        self.next_r13_at = 0.0
        self.block_req_ids: set[int] = set()
        # Every connection that names this session, and the one of them whose L40 was accepted.
        self.links: set[Link] = set()
        self.holder: Link | None = None
        # Report n is at index n - 1, as R02, R32 or R03. Other layouts are made on the way out.
        self.reports: list[bytes] = []
        self.waiting_bulletins: list[Fields] = []
        self.open_orders: dict[Order, None] = {}  # a set, oldest first
        self.followers: list[Session] = []
        # For a tmpdc session: whom it copies, and the rpt_seq of each fill that it gets wrong.
        self.original: Session | None = None
        self.lost_copies: set[int] = set()
        self.ledger = Ledger(spec)
        # For a copy session: by target_id's last digit, the rpt_seq of each report that is never sent.
        self.withheld: defaultdict[int, set[int]] = defaultdict(set)

    @property
    def locked(self) -> bool:
        return any(getattr(self.tally, name) >= limit for name, limit in LOCK_AT.items())

    def unlock(self) -> None:
        for name in LOCK_AT:
            setattr(self.tally, name, 0)

    @property
    def stream(self) -> list[bytes]:
        """The reports that this session's numbering counts."""
        return (self.original or self).reports

    @property
    def silent(self) -> bool:
        return time.monotonic() < self.faults.silent_until

    @property
    def live_link(self) -> Link | None:
        return self.holder if self.holder and self.holder.live else None

    @property
    def route(self) -> str | None:
        link = self.holder or next(iter(self.links), None)
        return link.connection.entrance.route if link else None

    def drop(self) -> None:
        for link in list(self.links):
            link.connection.abort()

    def encode(self, name: str, fields: Fields, seq: int = 0) -> bytes:
        hdr = header(self.spec.fcm_id, self.spec.session_id, time.time(), seq)
        return encode(name, {**fields, "hdr": hdr})

    def issue(self, name: str, fields: Fields) -> None:
        """Number a report and keep it. It leaves now if the line is live, or else in the next replay."""
        seq = len(self.reports) + 1
        self.extend([self.encode(name, {**fields, "rpt_seq": seq}, seq)])

    def extend(self, reports: list[bytes]) -> None:
        self.reports += reports
        for follower in self.followers:
            if follower.spec.kind == "tmpcm":
                follower.ledger.take(self.spec, reports)
        for session in (self, *self.followers):
            if link := session.live_link:
                link.pump()

    def notify(self, data: str, status: int = 0, bulletin_seq: int = 0) -> None:
        """An R14 that nobody asked for. It leaves now if the line is live, or else after the next logon."""
        self.waiting_bulletins.append(
            {
                "status": status,
                "fcm_req_id": 0,
                "bulletin_seq": bulletin_seq,
                "bulletin_time": msg_time(time.time()),
                "system_type": self.spec.system_type,
                "data": data,
            }
        )
        if link := self.live_link:
            link.pump()

    def answer_query(self, name: str, fields: Fields) -> None:
        """An answer has no number, so it is neither kept nor copied."""
        if link := self.live_link:
            link.connection.write(self.as_sent(self.encode(name, {**fields, "rpt_seq": 0})))

    def as_sent(self, report: bytes) -> bytes:
        return frames.shortened(report) if self.tally.ap_code == SHORT_REPORTS else report

    def renumber(self, keep: int, resend: int) -> None:
        again = self.reports[len(self.reports) - resend :]
        self.reports[keep:] = [
            frames.patched(report, MsgSeqNum=seq, rpt_seq=seq) for seq, report in enumerate(again, keep + 1)
        ]
        self.drop()
        for follower in self.followers:
            if follower.original is self:
                follower.drop()
                follower.tally.sent_seq = min(follower.tally.sent_seq, keep)
                follower.lost_copies = {seq for seq in follower.lost_copies if seq <= keep}
                for seqs in follower.withheld.values():
                    seqs -= {seq for seq in seqs if seq > keep}
