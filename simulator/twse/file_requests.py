"""Answers a broker's request for a file (F050)."""

from typing import TYPE_CHECKING

from simulator.twse import accounts, catalogue, disaster, market_orders, offers, passwords, trades
from simulator.twse.brokers import Broker, Delivery
from simulator.twse.messages import LinkFault, Refusal
from simulator.twse.transfer import Status

if TYPE_CHECKING:
    from simulator.twse.market import Market

RESEND_REQUEST, RESENT_TRADES, RESEND_ERROR = "R30", "R40", "R50"
REPEATED_TOO_OFTEN, BAD_FORMAT, BAD_RANGE, BAD_BROKER = range(11, 15)
MAX_SAME_RESENDS = 3
MAX_SOCKET_LIST_TRANSFERS = 30
ALL_BRANCHES = "****"


def answer(market: "Market", broker: Broker, code: str, text: str) -> Delivery:
    """What the receive socket will get. Raises Refusal or LinkFault if there is nothing to send."""
    if code == RESEND_REQUEST:
        return _resend(market, broker, text)
    content = _file(market, broker, code, text)
    if not content:
        raise Refusal(Status.EMPTY)
    return Delivery(code, content, requested=True)


def count_transfer(market: "Market", broker: Broker, code: str) -> None:
    """B36 and B37 may each be transferred 30 times (O-101, chapter 8)."""
    broker.request_counts[code] += 1
    if market.follows_twse_manuals and broker.request_counts[code] > MAX_SOCKET_LIST_TRANSFERS:
        raise LinkFault(Status.TOO_MANY_REQUESTS)


def _file(market: "Market", broker: Broker, code: str, text: str) -> bytes:
    if code == market.dialect.socket_list:
        return _socket_list(market, broker, text)
    if code == market_orders.CANCELLED:
        _require_length(text, 4)
        named = _firm(market, broker).get(text)
        return "".join(named.cancelled_market_orders).encode() if named else b""
    if code in disaster.FILES:
        _require_length(text, 0)
        if not broker.backup_site_files:
            raise Refusal(Status.NOT_READY)
        return broker.backup_site_files[code]
    if code in offers.FILES:
        _require_length(text, 0 if code == offers.LENDING_FILE else 4)
        return offers.offer_file(code, market.name, market.day, market.rules.auction_unit)
    if code not in catalogue.FILES:
        raise Refusal(Status.UNKNOWN_FILE)
    return catalogue.reference_file(code, market.name, market.day, market.stocks)


def _require_length(text: str, length: int) -> None:
    if len(text) != length:
        raise Refusal(Status.BODY_LENGTH)


def _firm(market: "Market", broker: Broker) -> dict[str, Broker]:
    return {code: each for code, each in market.brokers.items() if accounts.same_firm(code, broker.code)}


def _socket_list(market: "Market", broker: Broker, text: str) -> bytes:
    if not text and not market.follows_twse_manuals:
        return passwords.socket_list(broker)
    _require_length(text, 6)
    count_transfer(market, broker, market.dialect.socket_list)
    named = [each for code, each in _firm(market, broker).items() if text[:4] in (code, ALL_BRANCHES)]
    records = [record for each in named for record in passwords.all_records(each)]
    return "".join(record for record in records if text[4:] in (record[4:6], "  ")).encode()


def _resend(market: "Market", broker: Broker, text: str) -> Delivery:
    """R40 holds the trades asked for, and R50 says why there are none (O-001, messages 18 to 20)."""
    digits = broker.sequence_digits
    numbers, code = text[: 2 * digits], text[2 * digits :]
    named = _firm(market, broker).get(code.strip() or broker.code)
    broker.request_counts[RESEND_REQUEST + text] += 1
    error, broker.resend_error = broker.resend_error, 0
    if len(text) != 2 * digits + 4 or not numbers.isdigit():
        error = BAD_FORMAT
    elif named is None:
        error = BAD_BROKER
    elif broker.request_counts[RESEND_REQUEST + text] > MAX_SAME_RESENDS:
        error = REPEATED_TOO_OFTEN
    elif not 1 <= (first := int(numbers[:digits])) <= (last := int(numbers[digits:])) <= len(named.reports):
        error = BAD_RANGE
    elif not error:
        content = b"".join(map(trades.as_resent, named.reports[first - 1 : last]))
        return Delivery(RESENT_TRADES, content, requested=True)
    body = f"{broker.code}{code[:4]:4}{error:02}".encode("ascii", "replace")
    return Delivery(RESEND_ERROR, body, single=True)
