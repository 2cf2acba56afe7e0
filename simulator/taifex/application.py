"""Routes a live line's messages. Each comes with its flow status: 0, a warning, or 240 to refuse it."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from protocols.records import Values
from protocols.taifex.codec import Message, msg_time
from protocols.taifex.kill_switch import K101
from protocols.taifex.status import is_error
from simulator.taifex import (
    block_book,
    block_checks,
    block_orders,
    checks,
    copies,
    declarations,
    entry,
    kill_switch,
    report_files,
)
from simulator.taifex.codes import Code, first_fault
from simulator.taifex.orders import CANCEL, NEW, QUERY

if TYPE_CHECKING:
    from simulator.taifex.link import Link

ORDER_MESSAGES = ("R01", "R31", "R09", "R39")
SLOW_SECONDS = 2
SUBSCRIBE, UNSUBSCRIBE = 1, 2
MAX_FLOW_GROUP = 99
# A reply echoes `data`, and must still fit a frame at two bytes a character.
MAX_DATA_LENGTH = 30_000


def needs_number(message: Message) -> bool:
    return message.type in ORDER_MESSAGES and message["ExecType"] != QUERY


def seconds_in_transit(message: Message) -> float:
    sent = message["hdr"]["msg_time"]
    return time.time() - float(sent["epoch_s"] + sent["ms"] / 1000)


class Application:
    """Lasts for one logon, and so do its subscriptions."""

    def __init__(self, link: Link, cancel_order_sec: int) -> None:
        self._link = link
        self._market = link.market
        self._session = link.session
        self._cancel_order_sec = cancel_order_sec
        self._subscriptions: dict[int, int] = {}  # flow group: TradeReqID
        self._handlers: dict[str, Callable[[Message, int], None]] = {"R15": self._start_copies}
        if link.session.spec.kind == "tmp":
            self._handlers = {
                **dict.fromkeys(ORDER_MESSAGES, self._order),
                **dict.fromkeys(("R07", "R37"), self._quote_request),
                "R11": self._market_state,
                "R13": self._file_request,
                "R17": self._setting,
            }

    def handle(self, message: Message, status: int) -> bool:
        """False if the message has no place on this kind of line."""
        handler = self._handlers.get(message.type)
        if handler is None or len(message.fields.get("data", "")) > MAX_DATA_LENGTH:
            return False
        faults = self._session.faults
        if faults.replies_to_mark and message.type in (*ORDER_MESSAGES, "R17") and not is_error(status):
            faults.replies_to_mark -= 1
            status = faults.reply_status
        handler(message, status)
        return True

    def announce(self, flow_group: int) -> None:
        if flow_group in self._subscriptions:
            self._send_state(0, self._subscriptions[flow_group], flow_group)

    def _order(self, request: Message, status: int) -> None:
        if request["ExecType"] == NEW and self._session.faults.orders_to_lose:
            self._session.faults.orders_to_lose -= 1
            return
        delay = abs(seconds_in_transit(request))
        if not is_error(status) and request["ExecType"] != CANCEL and 0 < self._cancel_order_sec < delay:
            status = Code.TOO_LATE
        elif not status and delay > SLOW_SECONDS:
            status = Code.SLOW_TO_ARRIVE
        entry.handle(self._market, self._session, request, status)

    def _quote_request(self, request: Message, status: int) -> None:
        if not is_error(status):
            status = checks.quote_request(self._market, self._session, request) or status
        if not is_error(status):
            # 3.2: orders, quotes and quote requests share one set of numbers.
            self._market.book[request["fcm_id"], request["order_no"]] = []
        self._link.send("R08" if request.type == "R07" else "R38", status, **request.fields)

    def _market_state(self, r11: Message, status: int) -> None:
        group, wish = r11["flow_group_no"], r11["SubscriptionRequestType"]
        fault = first_fault(
            (not is_error(status), status),
            (1 <= group <= MAX_FLOW_GROUP, Code.BAD_FLOW_GROUP),
            (wish <= UNSUBSCRIBE, Code.BAD_SUBSCRIPTION),
        )
        if not fault and wish == SUBSCRIBE:
            self._subscriptions[group] = r11["TradeReqID"]
        elif not fault and wish == UNSUBSCRIBE:
            self._subscriptions.pop(group, None)
        self._send_state(fault or status, r11["TradeReqID"], group)

    def _send_state(self, status: int, request_id: int, group: int) -> None:
        state = 0 if is_error(status) else self._market.trade_status(group)
        self._link.send("R12", status, TradeReqID=request_id, flow_group_no=group, TradeStatus=state)

    def _file_request(self, r13: Message, status: int) -> None:
        data, now = r13["data"], time.monotonic()
        if data.startswith(("K101", "K102")):
            return  # 2.11: a setting sent as R13 gets no answer at all
        fault = first_fault(
            (not is_error(status), status),
            (r13["fcm_req_id"], Code.BAD_SERIAL),
            (now >= self._session.next_r13_at, Code.TOO_SOON),
        )
        block: Values = {}
        if not fault and data.startswith(block_checks.CODES):
            fault, block = block_checks.read(self._market, self._session, r13["fcm_req_id"], data)
        if fault:
            self._answer_r13(r13, fault, data)
            return
        self._session.next_r13_at = now + self._market.rules.r13_interval
        if block:
            self._block_trade(r13, status, block)
        else:
            fault, data = report_files.answer(self._market, self._session, r13["system_type"], data)
            self._answer_r13(r13, fault or status, data)

    def _block_trade(self, r13: Message, status: int, request: Values) -> None:
        code = request["code"]
        self._session.block_req_ids.add(r13["fcm_req_id"])
        self._answer_r13(r13, status, block_book.reply_data(code, request["ExecType"], request["number"]))
        handle = block_orders.handle if code in block_book.REPLIES else declarations.handle
        handle(self._market, self._session, request)

    def _answer_r13(self, r13: Message, status: int, data: str) -> None:
        self._link.send(
            "R14",
            status,
            fcm_req_id=r13["fcm_req_id"],
            bulletin_seq=0,
            bulletin_time=msg_time(time.time()),
            system_type=r13["system_type"],
            data=data,
        )

    def _setting(self, r17: Message, status: int) -> None:
        if self._session.faults.r17s_to_ignore:
            self._session.faults.r17s_to_ignore -= 1
            return
        data = r17["data"]
        command = K101.decode(data)
        if is_error(status):
            self._link.send("R18", status, data=data)
        elif data == "K102":
            self._session.tally.wants_b50 = True
            self._link.send("R18", status, data=data)
        elif command is None:
            self._link.send("R18", Code.BAD_FORMAT, data=data)
        else:
            fault = kill_switch.admit(self._market, self._session, command)
            self._link.send("R18", fault or status, data=data)
            if not fault:
                kill_switch.apply(self._market, command)

    def _start_copies(self, r15: Message, status: int) -> None:
        fault = copies.check_request(self._session, r15)
        self._link.send("R16", fault, **r15.fields)
        if not fault:
            # On a copy line, L40's cancel_order_sec is the hundreds of reports wanted a second.
            per_second = self._cancel_order_sec * 100
            self._link.feed = copies.open_feed(self._session, r15, per_second, self._market.rules)
            self._link.pump()
