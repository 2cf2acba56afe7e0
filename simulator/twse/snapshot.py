"""Saves and restores a market's state as JSON. Faults and queued files are left out."""

from datetime import UTC, date, datetime
from typing import Any

from simulator.twse import trades
from simulator.twse.brokers import AcceptedRequest, Broker, Order
from simulator.twse.catalogue import STOCKS, Stock
from simulator.twse.frames import SocketError
from simulator.twse.lines import Line
from simulator.twse.market import Market

Saved = dict[str, Any]


def take(market: Market) -> Saved:
    return {
        "day": market.day.isoformat(),
        "last_trade_no": market.last_trade_no,
        "added_stocks": [
            vars(each) for each in market.stocks.values() if each not in STOCKS[market.name].values()
        ],
        "brokers": {code: _take_broker(broker) for code, broker in market.brokers.items()},
        "sockets": {key: _take_line(line) for key, line in market.lines.items()},
    }


def restore(market: Market, saved: Saved) -> None:
    """Load saved state, ignoring sockets no longer listed. State from an earlier day starts a new day."""
    market.day = date.fromisoformat(saved["day"])
    market.last_trade_no = int(saved["last_trade_no"])
    market.stocks |= {each["code"]: Stock(**each) for each in saved.get("added_stocks", [])}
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
        "accepted": broker.accepted,
        "traded_orders": [[seq, *key] for seq, key in broker.traded_orders.items()],
        "cancelled_market_orders": broker.cancelled_market_orders,
        "backup_site_files": {code: content.hex() for code, content in broker.backup_site_files.items()},
    }


def _restore_broker(broker: Broker, saved: Saved) -> None:
    orders = [Order(**{"broker": broker.code} | order) for order in saved["orders"]]
    broker.book = {broker.key(order.business, order.order_no, order.broker): order for order in orders}
    broker.entries.update({(business, order_no): count for business, order_no, count in saved["entries"]})
    broker.reports = [trades.with_digits(each.encode(), broker.sequence_digits) for each in saved["reports"]]
    broker.reports_ended = bool(saved["reports_ended"])
    broker.group, broker.next_group = saved["groups"]
    # A file from an earlier version has none of these.
    broker.accepted = [AcceptedRequest(*each) for each in saved.get("accepted", [])]
    broker.traded_orders = {seq: (business, no) for seq, business, no in saved.get("traded_orders", [])}
    broker.cancelled_market_orders = list(saved.get("cancelled_market_orders", []))
    broker.backup_site_files = _from_hex(saved.get("backup_site_files", {}))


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
        "last_accepted": {business: reply.hex() for business, reply in line.last_accepted.items()},
        "field_errors": line.field_errors,
        "stopped": line.stopped,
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
    line.last_replies = _from_hex(saved["last_replies"])
    line.last_accepted = _from_hex(saved.get("last_accepted", {}))
    line.note_offline()
    line.field_errors = int(saved.get("field_errors", 0))
    line.stopped = bool(saved.get("stopped"))


def _from_hex(saved: dict[str, str]) -> dict[str, bytes]:
    return {key: bytes.fromhex(text) for key, text in saved.items()}
