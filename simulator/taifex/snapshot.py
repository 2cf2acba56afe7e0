"""The exchange's memory as JSON, so that a restart does not renumber. Faults still to come are left out."""

import base64
import dataclasses
import zlib
from typing import Any

from protocols.framing import FrameError
from protocols.taifex.framing import split
from protocols.taifex.layouts import BODIES
from protocols.taifex.wire import Record
from simulator.taifex import publishing
from simulator.taifex.block_book import BlockOrder, Declaration
from simulator.taifex.exchange import Exchange
from simulator.taifex.market import Market
from simulator.taifex.orders import TERMS, Order
from simulator.taifex.session import Session, Tally

Saved = dict[str, Any]

_ORDER_STATE = [field.name for field in dataclasses.fields(Order) if field.name not in ("line", "terms")]
_STREAMS = ("own_fills", "cleared_reports", "cleared_fills")
# Terms are saved in wire form, since JSON would lose the bytes of a user_define that is not text.
_TERMS = Record(**{name: BODIES["R32"].fields[name] for name in TERMS})


def take(exchange: Exchange) -> Saved:
    return {str(system): _take_market(market) for system, market in exchange.markets.items()}


def restore(exchange: Exchange, saved: Saved) -> None:
    """What belongs to an earlier trading session, or to a session no longer listed, is forgotten."""
    for system, market in exchange.markets.items():
        if saved[str(system)]["day"] == market.day.isoformat():
            _restore_market(market, saved[str(system)])


def _take_market(market: Market) -> Saved:
    return {
        "day": market.day.isoformat(),
        "last_uniq_id": market.last_uniq_id,
        "invented_orders": market.invented_orders,
        "additions": len(market.additions),
        "switches": list(market.switches),
        "trade_statuses": list(market.trade_statuses.items()),
        "sessions": {session.spec.key: _take_session(session) for session in market.sessions.values()},
        "quote_requests": [key for key, sides in market.book.items() if not sides],
        "orders": [
            [order.line.spec.key, _TERMS.write(order.terms).hex(), *(getattr(order, n) for n in _ORDER_STATE)]
            for sides in market.book.values()
            for order in sides
        ],
        "block_orders": [
            vars(block) | {"line": block.line.spec.key} for block in market.block_orders.values()
        ],
        "declarations": [_take_declaration(declaration) for declaration in market.declarations.values()],
    }


def _take_declaration(declaration: Declaration) -> Saved:
    lines = [(fcm_id, line.spec.key) for fcm_id, line in declaration.lines.items()]
    return vars(declaration) | {"lines": lines, "confirmed": list(declaration.confirmed)}


def _restore_market(market: Market, saved: Saved) -> None:
    market.last_uniq_id = int(saved["last_uniq_id"])
    market.invented_orders = int(saved["invented_orders"])
    for _ in range(saved.get("additions", 0)):
        market.add_product()
    publishing.list_products(market)
    market.switches = set(map(tuple, saved["switches"]))
    market.trade_statuses = dict(saved.get("trade_statuses", ()))
    market.book = {(fcm_id, order_no): [] for fcm_id, order_no in saved["quote_requests"]}
    sessions = {session.spec.key: session for session in market.sessions.values()}
    for key in sessions.keys() & saved["sessions"].keys():
        _restore_session(sessions[key], saved["sessions"][key])
    for key, terms, *state in saved["orders"]:
        if key in sessions:
            market.file(Order(sessions[key], _TERMS.read(bytes.fromhex(terms)), *state))
    _restore_blocks(market, sessions, saved)


def _restore_blocks(market: Market, sessions: dict[str, Session], saved: Saved) -> None:
    for entry in saved.get("block_orders", ()):
        if entry["line"] in sessions:
            block = BlockOrder(**entry | {"line": sessions[entry["line"]]})
            market.block_orders[block.fcm_id, block.number] = block
    for entry in saved.get("declarations", ()):
        lines = {fcm_id: sessions[key] for fcm_id, key in entry["lines"] if key in sessions}
        declaration = Declaration(**entry | {"lines": lines, "confirmed": set(entry["confirmed"])})
        market.declarations[declaration.number] = declaration


def _take_session(session: Session) -> Saved:
    return {
        "tally": dataclasses.asdict(session.tally),
        "reports": _pack(session.reports),
        "waiting_bulletins": session.waiting_bulletins,
        "lost_copies": list(session.lost_copies),
        "withheld": [(stream, list(seqs)) for stream, seqs in session.withheld.items()],
        "block_req_ids": list(session.block_req_ids),
        **{name: _pack(getattr(session.ledger, name)) for name in _STREAMS},
    }


def _restore_session(session: Session, saved: Saved) -> None:
    session.tally = Tally(**saved["tally"])
    session.reports = _unpack(saved["reports"])
    session.waiting_bulletins = list(saved["waiting_bulletins"])
    session.lost_copies = set(saved["lost_copies"])
    session.withheld.update((stream, set(seqs)) for stream, seqs in saved.get("withheld", ()))
    session.block_req_ids = set(saved.get("block_req_ids", ()))
    for name in _STREAMS:
        setattr(session.ledger, name, _unpack(saved[name]))


def _pack(reports: list[bytes]) -> str:
    return base64.b64encode(zlib.compress(b"".join(reports), 1)).decode()


def _unpack(packed: str) -> list[bytes]:
    try:
        return [frame for _, _, frame in split(zlib.decompress(base64.b64decode(packed)))]
    except (FrameError, zlib.error) as error:
        raise ValueError("The saved reports are damaged.") from error
