"""The demo's limits, and a strategy that runs into one while another account goes on trading."""

import secrets
import time
from collections import Counter
from contextlib import suppress
from typing import NamedTuple

from console.access import Actor, Permission
from console.config import sections
from console.errors import Refusal
from demo_app.sample import BROKER, SAMPLES, Row
from protocols.taifex.symbols import check_digit
from risk_app.models import Limit
from sessions_app.kill_switch import switches
from sessions_app.lines import board
from sessions_app.models import KillSwitch
from sessions_app.orders import placing

RUNAWAY, STEADY = (f"{digits}{check_digit(BROKER, digits)}" for digits in ("900001", "900002"))
LIMITS: list[Row] = [
    {"name": "runaway-strategy", "account": RUNAWAY, "max_working_quantity": 100, "action": "suspend"},
    {
        "name": "steady-client",
        "account": STEADY,
        "max_order_value": 50_000_000,
        "max_price_deviation_percent": 5,
        "max_position": 200,
    },
    {"name": "txf-order-size", "product": "TXF", "max_order_quantity": 499},
]
# Below the market, so that they rest.
ORDER = {"symbol": "TXFA7", "side": "buy", "price": "22500"}
ORDERS, LOTS, STEADY_EVERY, PAUSE_SECONDS = 30, 5, 10, 0.04


class Outcome(NamedTuple):
    # Orders, by account.
    taken: Counter[str]
    switch: KillSwitch | None


def run() -> Outcome:
    """Send `ORDERS` for one account, heedless of refusals, and now and then one for the other."""
    if not Limit.objects.filter(name=LIMITS[0]["name"]).exists():
        sections.apply({"limit": LIMITS[:1]}, Actor("demo", frozenset({Permission.RISK})))
    line, taken = board.line_named(SAMPLES[0].name), Counter[str]()

    def send(sender: str, account: str, lots: int) -> None:
        terms = {**ORDER, "client_id": secrets.token_hex(8), "account": account, "quantity": lots}
        placing.place_one(placing.submission_for([line], terms, Actor(sender, frozenset({Permission.TRADE}))))
        taken[account] += 1

    for number in range(1, ORDERS + 1):
        with suppress(Refusal):
            send("runaway-strategy", RUNAWAY, LOTS)
        if number % STEADY_EVERY == 0:
            send("steady-client", STEADY, 1)
        time.sleep(PAUSE_SECONDS)
    return Outcome(taken, switches.active().filter(scope="account", target=RUNAWAY).first())
