"""The control commands. Each public method is one, and its signature is what the command takes."""

import time
from functools import partial
from typing import Any

from protocols.taifex.codec import decode
from protocols.taifex.systems import SystemType
from protocols.taifex.wire import VENUE_ENCODING
from simulator.arguments import require_range
from simulator.taifex import block_checks, copies, declarations, publishing, traffic
from simulator.taifex import trade_status as states
from simulator.taifex.addresses import Address
from simulator.taifex.application import MAX_FLOW_GROUP
from simulator.taifex.hosts import Host
from simulator.taifex.market import Market
from simulator.taifex.orders import FILL, NEW
from simulator.taifex.session import LogonFault, Session
from simulator.taifex.settings import require_system

MAX_GENERATE, MAX_FLOOD = 100_000, 5_000_000
MAX_COUNT, MAX_SECONDS = 1_000_000_000, 86_400
MAX_BULLETIN_BYTES = 4000

Answer = dict[str, Any]


class Commands:
    def __init__(self, markets: dict[SystemType, Market], hosts: dict[str, Host]) -> None:
        self._markets = markets
        self._hosts = hosts

    def _all(self) -> dict[str, Session]:
        return {line.spec.key: line for market in self._markets.values() for line in market.sessions.values()}

    def _find(self, key: str, kind: str | None = None) -> Session:
        sessions = self._all()
        if key not in sessions:
            raise ValueError(f"There is no session {key!r}; there are {', '.join(sessions) or 'none'}.")
        if kind not in (None, sessions[key].spec.kind):
            raise ValueError(f"This command needs a {kind} session, and {key} is {sessions[key].spec.kind}.")
        return sessions[key]

    def _market_of(self, line: Session) -> Market:
        return self._markets[SystemType(line.spec.system_type)]

    def _host_of(self, line: Session) -> Host:
        if line.spec.host is None:
            raise ValueError(f"Session {line.spec.key} has no host.")
        return self._hosts[line.spec.host]

    def _office(self, line: Session, broker: str) -> int:
        offices = self._market_of(line).offices(line)
        if broker not in offices:
            raise ValueError(f"The firm of {line.spec.key} has no {broker!r}; it has {', '.join(offices)}.")
        return offices[broker]

    def status(self) -> Answer:
        return {
            "sessions": {key: self._describe(line) for key, line in self._all().items()},
            "hosts": {name: host.describe() for name, host in self._hosts.items()},
        }

    def _describe(self, line: Session) -> Answer:
        tally, market = line.tally, self._market_of(line)
        return {
            "broker": line.spec.broker,
            "kind": line.spec.kind,
            "state": "live" if line.live_link else "logging_on" if line.links else "down",
            "route": line.route,
            "last_seq": len(line.stream),
            "logons": tally.logons,
            "logoffs": tally.logoffs,
            "bad_logons": tally.bad_logons,
            "disconnects": tally.disconnects,
            "flow_violations": tally.flow_violations,
            "second_callers": tally.second_callers,
            "heartbeats": tally.heartbeats,
            "peak_per_second": line.flow.peak_per_second,
            "locked": line.locked,
            "killed": market.blocks(line, line.spec.fcm_id),
            "killed_brokers": sorted(
                code for code, fcm_id in market.offices(line).items() if market.blocks(line, fcm_id)
            ),
            "open_orders": len(line.open_orders),
            "last_ksw_num": tally.last_ksw_num,
            "source_port": line.source_port,
            "l60_delay": line.l60_delay,
            **({} if line.spec.kind == "tmp" else {"sent_seq": tally.sent_seq}),
        }

    def record(self, session: str) -> Answer:
        line = self._find(session)
        return {
            "reports": [line.as_sent(report).hex() for report in line.reports],
            "received": [decode(frame).to_json() for frame in line.received],
            "orders": [
                {
                    "order_no": order.terms["order_no"],
                    "broker": self._market_of(line).brokers.get(order.terms["fcm_id"]),
                    "side": order.terms["Side"],
                    "state": order.state,
                    "filled": order.filled,
                    "leaves": order.leaves,
                    "price": order.terms["Price"],
                }
                for sides in self._market_of(line).book.values()
                for order in sides
                if order.line is line
            ],
        }

    def ledger(self, session: str, after: int = 0) -> Answer:
        """Quick enough to be asked for again and again, however long the day has been."""
        require_range("after", after, 0, MAX_COUNT)
        line = self._find(session, "tmp")
        return {
            "reports": [line.as_sent(report).hex() for report in line.reports[after:]],
            "entries": dict(line.entries),
            "orders": [
                [order.terms["order_no"], order.state, order.filled, order.leaves]
                for sides in self._market_of(line).book.values()
                for order in sides
                if order.line is line
            ],
        }

    def generate(self, session: str, count: int, broker: str | None = None) -> Answer:
        require_range("count", count, 0, MAX_GENERATE)
        line = self._find(session, "tmp")
        fcm_id = None if broker is None else self._office(line, broker)
        traffic.generate(self._market_of(line), line, count, fcm_id)
        return {"last_seq": len(line.reports)}

    def flood(self, session: str, count: int, lag: int = 0) -> Answer:
        require_range("count", count, 0, MAX_FLOOD)
        require_range("lag", lag, 0, MAX_FLOOD)
        line = self._find(session, "tmp")
        traffic.flood(self._market_of(line), line, count, lag)
        return {"last_seq": len(line.reports)}

    def fill(
        self,
        session: str,
        order_no: str,
        quantity: int | None = None,
        price: int | None = None,
        broker: str | None = None,
    ) -> Answer:
        line = self._find(session, "tmp")
        market = self._market_of(line)
        fcm_ids = market.offices(line).values() if broker is None else [self._office(line, broker)]
        order = next(
            (
                order
                for fcm_id in fcm_ids
                for order in market.book.get((fcm_id, order_no), [])
                if order.leaves
            ),
            None,
        )
        if order is None:
            raise ValueError(f"The broker of session {session} has no open order {order_no!r}.")
        require_range("quantity", quantity, 1, order.leaves)
        require_range("price", price, -(2**31), 2**31 - 1)
        market.fill(order, quantity or order.leaves, price)
        return {"filled": order.filled, "leaves": order.leaves}

    def price_band(self, session: str, fills: list[int] | None = None) -> None:
        for quantity in fills or ():
            require_range("Each fill", quantity, 1, 0xFFFF)
        self._find(session, "tmp").faults.band_fills = list(fills or ())

    def fill_block(self, session: str, number: str) -> None:
        line = self._find(session, "tmp")
        market = self._market_of(line)
        for fcm_id in (line.spec.fcm_id, *market.brokers):
            block = market.block_orders.get((fcm_id, number))
            if block and block.state == NEW and market.same_firm(line, fcm_id):
                block.finish(FILL)
                return
        raise ValueError(f"The broker of session {session} has no resting block order {number!r}.")

    def declare_block(self, session: str, number: str) -> None:
        line = self._find(session, "tmp")
        market = self._market_of(line)
        if not market.system.is_futures:
            raise ValueError(f"Block trades are declared on a futures system, and {session} is not on one.")
        if not block_checks.NUMBER.fullmatch(number):
            raise ValueError(f"number must be five letters or digits, not {number!r}.")
        if number in market.declarations:
            raise ValueError(f"Block trade {number} has already been declared.")
        declarations.announce(market, number, None, {line.spec.fcm_id: line})

    def bulletin(self, session: str, text: str) -> None:
        line = self._find(session, "tmp")
        _require_notice(text)
        line.tally.last_bulletin_seq += 1
        line.notify(text, bulletin_seq=line.tally.last_bulletin_seq)

    def market_state(self, system_type: int, flow_group: int, trade_status: int) -> None:
        market = self._markets[require_system(system_type)]
        require_range("flow_group", flow_group, 1, MAX_FLOW_GROUP)
        require_range("trade_status", trade_status, 0, 255)
        states.change(market, flow_group, trade_status)

    def drop(self, session: str, seconds: float = 0, unnoticed: bool = False) -> None:
        require_range("seconds", seconds, 0, MAX_SECONDS)
        line = self._find(session)
        if unnoticed:
            rules = self._market_of(line).rules
            line.faults.logged_on_until = time.monotonic() + rules.heartbeat_seconds + rules.probe_timeout
        line.faults.refused_until = time.monotonic() + seconds
        line.drop()

    def cut(self, session: str, after_bytes: int) -> None:
        require_range("after_bytes", after_bytes, 0, MAX_COUNT)
        line = self._find(session)
        if after_bytes == 0 and line.links:
            line.drop()
        else:
            line.faults.cut_after_bytes = after_bytes

    def silence(self, session: str, seconds: float) -> None:
        require_range("seconds", seconds, 0, MAX_SECONDS)
        self._find(session).faults.silent_until = time.monotonic() + seconds

    def corrupt(self, session: str) -> None:
        self._find(session).faults.reports_to_corrupt += 1

    def skip(self, session: str) -> None:
        self._find(session).faults.reports_to_skip += 1

    def restart_link(self, session: str, status: int = 0) -> None:
        require_range("status", status, 0, 255)
        links = self._find(session).links
        if not links:
            raise ValueError(f"Session {session} is not connected.")
        for link in list(links):
            link.restart(status)

    def refuse_logons(
        self, session: str, status: int, count: int = 1, at: str = "L40", hang_up: bool = True
    ) -> None:
        require_range("status", status, 1, 255)
        require_range("count", count, 0, MAX_COUNT)
        if at not in ("L10", "L40"):
            raise ValueError(f"at must be L10 or L40, not {at!r}.")
        self._find(session).faults.logon = LogonFault(status, count, at, hang_up)

    def reply_status(self, session: str, status: int, count: int = 1) -> None:
        require_range("status", status, 1, 255)
        require_range("count", count, 0, MAX_COUNT)
        faults = self._find(session, "tmp").faults
        faults.reply_status, faults.replies_to_mark = status, count

    def system_notice(self, session: str, text: str, status: int = 0) -> None:
        require_range("status", status, 0, 255)
        _require_notice(text)
        if not (link := self._find(session).live_link):
            raise ValueError(f"Session {session} is not logged on.")
        link.send("R18", status, data=text)

    def renumber(self, session: str, keep: int = 0, resend: int = 0) -> Answer:
        line = self._find(session, "tmp")
        require_range("keep", keep, 0, len(line.reports))
        require_range("resend", resend, 0, len(line.reports))
        line.renumber(keep, resend)
        return {"last_seq": len(line.reports)}

    def ignore_kill_switch(self, session: str, count: int) -> None:
        require_range("count", count, 0, MAX_COUNT)
        self._find(session, "tmp").faults.r17s_to_ignore = count

    def set_ksw_num(self, session: str, number: int) -> None:
        require_range("number", number, 0, 9999)
        self._find(session, "tmp").tally.last_ksw_num = number

    def leave_standing(self, session: str, count: int) -> None:
        require_range("count", count, 0, MAX_COUNT)
        self._find(session, "tmp").faults.orders_to_leave = count

    def lose_orders(self, session: str, count: int) -> None:
        require_range("count", count, 0, MAX_COUNT)
        self._find(session, "tmp").faults.orders_to_lose = count

    def lose_copy(self, session: str) -> None:
        self._find(session, "tmpdc").faults.copies_to_lose += 1

    def withhold(self, session: str, count: int = 1) -> None:
        require_range("count", count, 0, MAX_GENERATE)
        line = self._find(session)
        if line.spec.kind == "tmp":
            raise ValueError(f"This command needs a tmpcm or tmpdc session, and {session} is tmp.")
        copies.withhold(line, count)

    def unlock(self, session: str) -> None:
        self._find(session).unlock()

    def fail_host(
        self, session: str, silent: bool = False, backup_after: float = 0, notify: bool = True
    ) -> None:
        require_range("backup_after", backup_after, 0, MAX_SECONDS)
        host = self._host_of(self._find(session))
        host.fail(silent, backup_after, partial(self._announce_takeover, host) if notify else None)

    def _announce_takeover(self, host: Host) -> None:
        market = self._markets[SystemType(host.spec.system_type)]
        specs = [line.spec for line in market.sessions.values() if line.spec.host == host.spec.name]
        moved = [Address(spec, *host.ports) for spec in specs]
        publishing.announce_takeover(market, moved, self._markets.values())

    def restore_host(self, session: str) -> None:
        self._host_of(self._find(session)).restore()


def _require_notice(text: str) -> None:
    try:
        require_range("The length of text", len(text.encode(VENUE_ENCODING)), 1, MAX_BULLETIN_BYTES)
    except UnicodeEncodeError as error:
        raise ValueError(f"CP950 has no code for {text[error.start]!r}.") from None
