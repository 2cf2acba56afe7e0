"""A market's memory as JSON, so that a restart does not renumber. Faults and queued files are left out."""

from datetime import UTC, date, datetime
from typing import Any

from simulator.twse.brokers import Broker, Order
from simulator.twse.frames import SocketError
from simulator.twse.lines import Line
from simulator.twse.market import Market

Saved = dict[str, Any]


def take(market: Market) -> Saved:
    return {
        "day": market.day.isoformat(),
        "last_trade_no": market.last_trade_no,
        "brokers": {code: _take_broker(broker) for code, broker in market.brokers.items()},
        "sockets": {key: _take_line(line) for key, line in market.lines.items()},
    }


def restore(market: Market, saved: Saved) -> None:
    """Brokers and sockets no longer listed are forgotten. An earlier day is turned over."""
    market.day = date.fromisoformat(saved["day"])
    market.last_trade_no = int(saved["last_trade_no"])
    for code in market.brokers.keys() & saved["brokers"].keys():
        _restore_broker(market.brokers[code], saved["brokers"][code])
    for key in market.lines.keys() & saved["sockets"].keys():
        _restore_line(market.lines[key], saved["sockets"][key])
    market.turn_over(datetime.now(UTC))


def _take_broker(broker: Broker) -> Saved:
    return {
        "orders": [vars(order) for order in broker.book.values()],
        "entries": [[*key, count] for key, count in broker.entries.items()],
        "reports": [record.decode() for record in broker.reports],
        "reports_ended": broker.reports_ended,
        "groups": [broker.group, broker.next_group],
    }


def _restore_broker(broker: Broker, saved: Saved) -> None:
    broker.book = {(order["business"], order["order_no"]): Order(**order) for order in saved["orders"]}
    broker.entries.update({(business, order_no): count for business, order_no, count in saved["entries"]})
    broker.reports = [record.encode() for record in saved["reports"]]
    broker.reports_ended = bool(saved["reports_ended"])
    broker.group, broker.next_group = saved["groups"]


def _take_line(line: Line) -> Saved:
    return {
        "assigned_password": line.spec.password,
        "password": line.password,
        "on_backup": line.on_backup,
        "lock": line.lock,
        "logons": line.logons,
        "bad_logons": line.bad_logons,
        "report_position": line.report_position,
        "last_replies": {business: reply.hex() for business, reply in line.last_replies.items()},
    }


def _restore_line(line: Line, saved: Saved) -> None:
    # A password edited in venues.toml wins over one changed while running.
    if saved["assigned_password"] == line.spec.password:
        line.password = f"{int(saved['password']):04}"
    line.on_backup = bool(saved["on_backup"]) and line.spec.backup_source is not None
    line.lock = None if saved["lock"] is None else SocketError(saved["lock"])
    line.logons = int(saved["logons"])
    line.bad_logons = int(saved["bad_logons"])
    line.report_position = int(saved["report_position"])
    line.last_replies = {business: bytes.fromhex(reply) for business, reply in saved["last_replies"].items()}
