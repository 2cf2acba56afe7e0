"""What a message on the order-entry WebSocket asks for, and the work of those that are not new orders."""

import asyncio
import json
import time
from typing import Any

from django.db import OperationalError
from ninja.errors import AuthenticationError

from console import views
from console.access import Actor
from console.capacity.direct import Answer, Call
from console.capacity.in_flight import IN_FLIGHT
from console.capacity.threads import in_thread
from console.capacity.workloads import SHARES, Workload
from console.errors import Busy, Invalid, Refusal
from console.postgresql import pools
from protocols.text import Text
from sessions_app.api import access, orders, unread
from sessions_app.lines import board
from sessions_app.orders import intake, placing, tickets

# Each action's workload. What reduces risk is never refused for load.
ACTIONS = {
    "order": Workload.GATEWAY,
    "quote": Workload.ORDERS,
    "cancel": Workload.CANCELS,
    "reduce": Workload.CANCELS,
    "reprice": Workload.ORDERS,
    "query": Workload.ORDERS,
}


def parse(message: str | bytes) -> dict[str, Any]:
    try:
        body = json.loads(message)
    except (ValueError, RecursionError):
        body = None
    if not isinstance(body, dict):
        raise Refusal(Text("A message must be one JSON object."))
    return body


def take_route(body: dict[str, Any]) -> tuple[str, dict[str, str]]:
    """Remove the action, and what HTTP has in its path, and return them. That leaves HTTP's body."""
    if not isinstance(action := body.pop("action", "order"), str) or action not in ACTIONS:
        raise Invalid(Text("action must be one of %(known)s.", known=", ".join(ACTIONS)))
    if action == "order":
        named: dict[str, Any] = {key: body.pop(key) for key in ("line", "pool") if key in body}
        if len(named) != 1 or not all(name and isinstance(name, str) for name in named.values()):
            raise Invalid(Text("Name either a line or a pool."))
        return action, named
    if action == "quote":
        if not isinstance(line := body.pop("line", None), str):
            raise Invalid(Text("Name the line."))
        return action, {"line": line}
    if type(order_id := body.pop("order_id", None)) is not int or not 0 <= order_id < 2**63:
        raise Invalid(Text("order_id must be an order's id: a whole number."))
    return action, {"order_id": str(order_id)}


def trader(token: str) -> Actor:
    if not (actor := access.may_trade.holder_of(token)):
        raise AuthenticationError
    return actor


class Changes:
    """Runs one socket's changes and quotes in the order received, with cancels and reduces apart.

    A socket so uses one thread of each workload, and cannot crowd out another's cancels.
    """

    def __init__(self) -> None:
        self._turns = {Workload.CANCELS: asyncio.Lock(), Workload.ORDERS: asyncio.Lock()}

    async def run(self, action: str, call: Call) -> Answer:
        workload = ACTIONS[action]
        deadline = time.monotonic() + SHARES[workload].wait_seconds
        async with self._turns[workload]:
            if workload is Workload.CANCELS:
                return await in_thread(workload, _answer, action, call, None)
            await IN_FLIGHT.let_switches_pass()
            return await in_thread(workload, _answer, action, call, deadline)


def _answer(action: str, call: Call, deadline: float | None) -> Answer:
    with call.speaking():
        try:
            if deadline and time.monotonic() > deadline:
                raise OperationalError() if pools.is_cut_off(ACTIONS[action]) else Busy(views.BUSY)
            actor = trader(call.token)
            return _quote(actor, call) if action == "quote" else _change(actor, action, call)
        except Exception as error:
            purpose = "quote.new" if action == "quote" else f"order.{action} {call.arguments['order_id']}"
            unread.report_calls(purpose, [(call, error)])
            return Answer.of_error(error)


def _change(actor: Actor, action: str, call: Call) -> Answer:
    receipt = orders.change_for(actor, int(call.arguments["order_id"]), action, call.body)
    shown = orders.present_request(receipt.request)
    return Answer(201 if receipt.is_new else 200, {key: shown[key] for key in orders.RequestOut.model_fields})


def _quote(actor: Actor, call: Call) -> Answer:
    actor.require_line(name := call.arguments["line"])
    line = board.line_named(name)
    if not (kind := intake.rules_of(line).quote_ticket):
        raise Invalid(Text("%(symbol)s takes no quotes.", symbol=name))
    receipt = placing.place(line, tickets.read(kind, call.body), actor)
    bid, offer = map(orders.present, receipt.order.sides.order_by("side"))
    return Answer(201 if receipt.is_new else 200, {"bid": bid, "offer": offer})
