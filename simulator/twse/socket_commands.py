"""The control commands that look at, or do something to, one socket."""

import time
from typing import TYPE_CHECKING, Any

from simulator.arguments import require_range
from simulator.twse.downloads import Downloads
from simulator.twse.frames import SocketError
from simulator.twse.lines import Line
from simulator.twse.link import Link
from simulator.twse.settings import ORDER, require_password

if TYPE_CHECKING:
    from simulator.twse.market import Market

MAX_COUNT, MAX_SECONDS = 1_000_000_000, 86_400

Answer = dict[str, Any]


class SocketCommands:
    def __init__(self, market: "Market") -> None:
        self._market = market

    def _find(self, key: str, function: str | None = None) -> Line:
        line = self._market.lines.get(key)
        if line is None:
            raise ValueError(f"There is no socket {key!r}; the status command lists them.")
        if function not in (None, line.spec.function):
            raise ValueError(f"This command is for {function} sockets, and {key} is {line.spec.function}.")
        return line

    def _link(self, key: str) -> Link:
        connection = self._find(key).connection
        if connection is None:
            raise ValueError(f"Socket {key} is not connected.")
        return connection.link

    def status(self) -> Answer:
        return {
            "sockets": {key: _describe(line) for key, line in self._market.lines.items()},
            "open_orders": {
                code: sum(order.leaves > 0 for order in broker.book.values())
                for code, broker in self._market.brokers.items()
            },
        }

    def record(self, socket: str) -> Answer:
        line = self._find(socket)
        return {
            "received": [{"type": name, "text": data.decode("latin-1")} for name, data in line.received],
            "errors": list(line.errors),
        }

    def drop(self, socket: str, seconds: float = 0) -> None:
        require_range("seconds", seconds, 0, MAX_SECONDS)
        self._find(socket).drop(seconds)

    def silence(self, socket: str, seconds: float) -> None:
        require_range("seconds", seconds, 0, MAX_SECONDS)
        self._find(socket).faults.silent_until = time.monotonic() + seconds

    def error(self, socket: str, code: int) -> None:
        if code not in list(SocketError):
            raise ValueError(f"code must be one of {', '.join(map(str, SocketError))}, not {code}.")
        if code not in (SocketError.SUSPENDED, SocketError.TOO_MANY_HEARTBEATS):
            self._link(socket)
        self._find(socket).fail(SocketError(code))

    def unlock(self, socket: str) -> None:
        line = self._find(socket)
        line.lock, line.bad_logons = None, 0
        line.stopped, line.field_errors = False, 0

    def relink(self, socket: str, status: int = 0) -> None:
        require_range("status", status, 0, 99)
        self._link(socket).restart(status)

    def offline(self, socket: str) -> None:
        self._link(socket).go_offline()

    def end_transfer(self, socket: str) -> None:
        link = self._link(socket)
        if not isinstance(link.application, Downloads):
            raise ValueError(f"Socket {socket} is not a file-receive socket that is logged on.")
        link.application.ending = True
        link.wake()

    def not_ready(self, socket: str, status: int = 5, count: int = 1) -> None:
        require_range("status", status, 1, 99)
        require_range("count", count, 0, MAX_COUNT)
        faults = self._find(socket).faults
        faults.not_ready, faults.not_ready_status = count, status

    def lose_orders(self, socket: str, count: int) -> None:
        require_range("count", count, 0, MAX_COUNT)
        self._find(socket, ORDER).faults.lost_orders = count

    def lose_replies(self, socket: str, count: int, seconds: float = 0) -> None:
        require_range("count", count, 0, MAX_COUNT)
        require_range("seconds", seconds, 0, MAX_SECONDS)
        faults = self._find(socket, ORDER).faults
        faults.lost_replies, faults.lost_reply_seconds = count, seconds

    def half_open(self, socket: str, seconds: float = 60) -> None:
        require_range("seconds", seconds, 0, MAX_SECONDS)
        line = self._find(socket, ORDER)
        line.faults.half_open_seconds = seconds
        if not seconds and line.connection is None:
            line.note_offline()

    def refuse_orders(self, socket: str, status: int, count: int = 1, apply: bool = False) -> None:
        require_range("status", status, 1, 99)
        require_range("count", count, 0, MAX_COUNT)
        faults = self._find(socket, ORDER).faults
        faults.refused_orders, faults.refusal_status, faults.applies_refused = count, status, apply

    def set_field_errors(self, socket: str, count: int) -> None:
        require_range("count", count, 0, self._market.rules.field_error_limit)
        self._find(socket, ORDER).field_errors = count

    def cut(self, socket: str, after_bytes: int) -> None:
        require_range("after_bytes", after_bytes, 0, MAX_COUNT)
        self._find(socket).faults.cut_after_bytes = after_bytes

    def set_password(self, socket: str, password: str) -> None:
        require_password(password)
        self._find(socket).password = password

    def use_backup(self, socket: str, on: bool = True) -> None:
        line = self._find(socket)
        if on and line.spec.backup_source is None:
            raise ValueError(f"Socket {socket} has no backup source.")
        if line.on_backup != on:
            line.on_backup = on
            line.hang_up()


def _describe(line: Line) -> Answer:
    connection = line.connection
    application = connection.link.application if connection else None
    return {
        "connected": connection is not None,
        "logged_on": application is not None,
        "ap_code": application.ap_code if application else None,
        "source_port": line.source_port,
        "bad_logons": line.bad_logons,
        "second_callers": line.second_callers,
        "locked": line.lock is not None or line.stopped,
        "field_errors": line.field_errors,
        "logons": line.logons,
        "last_error": line.errors[-1] if line.errors else None,
        "password": line.password,
        "longest_silence": max(line.longest_silence, connection.quiet_seconds if connection else 0),
    }
