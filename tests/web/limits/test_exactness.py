"""No interleaving passes a limit: a seeded model of an exchange, and then real threads."""

import random
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest
from django.db import connection, transaction

from console.locks import Lock
from risk_app.limits import check, usage
from risk_app.limits.memory import MEMORY, Memory
from risk_app.limits.reading import NO_END, Unread
from risk_app.models import Limit
from sessions_app.api.gateway import Gateway
from sessions_app.models import Order
from sessions_app.orders import state
from tests.web.conftest import add_line
from tests.web.desk import Desk
from tests.web.limits.helpers import ACCOUNT, OTHER, limit
from tests.web.test_gateway import Client

EACH_WORKING, ALL_WORKING, POSITION = 14, 22, 9
STEPS = 70


class Exchange:
    """Knows how each order really stands. twlink hears of it only when the reports are delivered."""

    def __init__(self, desks):
        self.desks, self.orders, self.reports = desks, [], []

    @property
    def live(self):
        return [order for order in self.orders if order["left"] and order["is_sent"]]

    def send(self):
        for desk in self.desks.values():
            desk.take()
        for order in self.orders:
            if order["left"] and not order["is_sent"]:
                order["is_sent"] = True
                self._report(order, "0")

    def fill(self, order, lots):
        order["left"], order["done"] = order["left"] - lots, order["done"] + lots
        self._report(order, "F", last=lots)

    def take_off(self, order, lots):
        order["left"] -= lots
        self._report(order, "5" if order["left"] else "4", before=order["left"] + lots)

    def deliver(self, count):
        for order, kind, terms in self.reports[:count]:
            self.desks[order["line"]].report(order, kind, investor_acno=int(order["account"]), **terms)
        del self.reports[:count]

    def would_break_a_limit(self, *more):
        working, position = Counter(), Counter()
        for order in (*self.orders, *more):
            account, side = order["account"], order["side"]
            working[account] += order["left"]
            position[account, side] += order["left"] + order["done"]
            position[account, "sell" if side == "buy" else "buy"] -= order["done"]
        is_over = max(working.values(), default=0) > EACH_WORKING or working.total() > ALL_WORKING
        return is_over or max(position.values(), default=0) > POSITION

    def _report(self, order, kind, **terms):
        self.reports.append((order, kind, {"leaves": order["left"], **terms}))


@pytest.mark.parametrize("seed", range(3))
def test_no_interleaving_of_orders_fills_cancels_and_restarts_passes_a_limit(desk, monkeypatch, seed):
    chance, sibling = random.Random(seed), Desk(add_line(name="期貨-2", session_id=2), desk.api)
    exchange = Exchange({each.line.name: each for each in (desk, sibling)})
    limit("each", per_account=True, max_working_quantity=EACH_WORKING, max_position=POSITION)
    limit("all", max_working_quantity=ALL_WORKING)
    oms, processes, answers = Client(desk.line), [Memory(), Memory()], Counter()

    def place(step):
        monkeypatch.setattr(check, "MEMORY", chance.choice(processes))
        group = [
            {
                "account": chance.choice([ACCOUNT, OTHER]),
                "side": chance.choice(["buy", "sell"]),
                "quantity": chance.randint(1, 6),
                "line": chance.choice(list(exchange.desks)),
            }
            for _ in range(chance.randint(1, 3))
        ]
        answers.update(
            oms.statuses(*(oms.call(f"{step}.{each}", **terms) for each, terms in enumerate(group)))
        )
        for terms, answer in zip(group, oms.answers, strict=True):
            order = terms | {"left": terms["quantity"], "done": 0, "is_sent": False}
            if answer.status == 201:
                exchange.orders.append(answer.body | order)
            elif not exchange.reports:  # with nothing unheard, it is no stricter than the truth
                assert exchange.would_break_a_limit(order), answer.body

    def fill(_):
        for order in chance.sample(exchange.live, min(2, len(exchange.live))):
            exchange.fill(order, chance.randint(1, order["left"]))

    def cancel(_):
        if working := [order for order in exchange.orders if order["left"]]:
            if (order := chance.choice(working))["is_sent"]:
                exchange.take_off(order, chance.choice([1, order["left"]]))
            else:
                assert desk.change(order, "cancel").status_code == 200
                order["left"] = 0

    moves = {
        place: 8,
        fill: 3,
        cancel: 3,
        lambda _: exchange.send(): 3,
        lambda _: exchange.deliver(chance.choice([1, 2, 100])): 4,
        lambda _: state.move(Order.objects.filter(state="sent"), "in_doubt"): 1,
        lambda _: chance.choice(processes).forget(): 1,
    }
    for step in range(STEPS):
        chance.choices(list(moves), list(moves.values()))[0](step)
        assert not exchange.would_break_a_limit(), f"after step {step}"
    assert answers.keys() == {201, 409}
    assert min(answers.values()) > 5


def test_a_gap_in_the_events_is_read_again_until_it_is_filled_or_given_up():
    unread = Unread(10)
    unread.remove([11, 14, 16])
    assert unread.spans == [(12, 13), (15, 15), (17, NO_END)]
    unread.remove([15, 17])
    unread.drop_through(12)
    assert unread.spans == [(13, 13), (18, NO_END)]


def in_a_thread(pool, work, *arguments):
    def run():
        try:
            return work(*arguments)
        finally:
            connection.close()

    return pool.submit(run)


class OwnMemory(threading.local, Memory):
    """Gives each thread its own, as if it were a process."""


@pytest.mark.django_db(transaction=True)
def test_racing_processes_fill_a_limit_exactly_and_wait_for_no_one_for_long(desk, monkeypatch):
    """One test, since emptying the database afterwards is slow."""
    desks = [desk, *(Desk(add_line(name=f"l{each}", session_id=each), desk.api) for each in (2, 3, 4))]
    oms, start = Client(desk.line), threading.Barrier(len(desks))
    first = desk.open(quantity=5)
    limit(max_working_quantity=50, account=ACCOUNT)
    limit("repeats", max_repeats=17, account=OTHER)

    def race(line):
        gateway, answers = Gateway(), []
        start.wait(30)
        for number in range(8):
            calls = [
                oms.call(f"{number}{each}", line=line.name, quantity=3, account=each)
                for each in (ACCOUNT, OTHER)
            ]
            answers += [answer.status for answer in gateway.answer_all(calls)]
        return answers

    with ThreadPoolExecutor(len(desks)) as pool:
        with monkeypatch.context() as patch:
            patch.setattr(check, "MEMORY", OwnMemory())
            races = [in_a_thread(pool, race, each.line) for each in desks]
            assert {status for each in races for status in each.result()} <= {201, 409, 503}
        assert Counter(Order.objects.values_list("account", flat=True)) == {int(ACCOUNT): 16, int(OTHER): 17}

        # A blotter that has not committed frees nothing, hides no later order, and is heard once it does.
        limit(max_working_quantity=53)
        with transaction.atomic():
            state.move(Order.objects.filter(pk=first["id"]), "cancelled")
            for name, status in (("x", 201), ("y", 409)):
                assert in_a_thread(pool, oms.statuses, oms.call(name, quantity=3)).result() == [status]
                in_a_thread(pool, MEMORY.refresh).result()
        pk = Limit.objects.get(name="fence").pk
        assert usage.of_limits({pk})[pk][0].used == "48"

        # Whoever freezes with the lock stops new orders, and no cancel.
        with Lock.LIMITS.transaction():
            queued = {"id": Order.objects.get(client_id="x").pk}
            assert in_a_thread(pool, oms.statuses, oms.call("z", quantity=1)).result() == [503]
            assert in_a_thread(pool, desk.change, queued, "cancel").result().status_code == 200
