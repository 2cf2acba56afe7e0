"""A pool's order moves only while it has not left, and is never doubled."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from django.db import connection, transaction

from console.access import command_line
from console.config import sections
from console.locks import Lock
from console.models import ApiToken
from protocols.orders import Action
from sessions_app.api.orders import submission_for
from sessions_app.interfaces.tickets import ChangeTerms
from sessions_app.models import Order, Request
from sessions_app.orders import changing, moving, placing, queue, submissions
from tests.web import test_stocks as stocks
from tests.web.conftest import Api, add_socket, load
from tests.web.desk import ORDER
from tests.web.pooled import add_desk, kill, make_pool, post, set_status
from tests.web.watch import set_state


@pytest.fixture
def pair(api):
    """Orders go to `a`, since `b` is not yet live."""
    load("P08.20")
    a, b = add_desk(api, "a", investor_flag="1"), add_desk(api, "b", 2, cm_id=777, investor_flag="4")
    make_pool(a, b)
    set_status(b, state="connecting")
    return a, b


def swap(old, new):
    set_status(old, state="retrying")
    set_status(new, state="live")


def elsewhere(work, *arguments):
    """Run it on another connection."""
    try:
        return work(*arguments)
    finally:
        connection.close()


def test_a_queued_order_moves_and_one_that_may_have_left_does_not(api, pair):
    a, b = pair
    sent = post(api).json()
    a.take()
    queued, direct = post(api, client_id="x", symbol_format="numeric").json(), a.post().json()
    assert moving.move_stranded() == 0
    swap(a, b)
    assert (moving.move_stranded(), moving.move_stranded()) == (1, 0)
    assert [a.read(order)["line"] for order in (sent, queued, direct)] == ["a", "b", "a"]
    assert [message["order_no"] for message in a.take()] == [direct["order_no"]]
    (message,) = b.take()
    assert [message[key] for key in ("order_no", "cm_id", "investor_flag")] == [queued["order_no"], 777, "4"]
    assert message["sym"]["pseq1"] == 1

    for path in ("/pools/fut/orders", "/lines/a/orders", "/lines/b/orders"):
        again = api.post(path, ORDER | {"client_id": "x", "symbol_format": "numeric"})
        assert (again.status_code, again.json()["id"], again.json()["line"]) == (200, queued["id"], "b")
    b.report(queued, "0", leaves=10)
    events = [each for each in api.get("/order-events").json()["items"] if each["client_id"] == "x"]
    assert [each["type"] for each in events] == ["queued", "restated", "sent", "accepted"]
    assert events[1]["reason"] == "Moved from a to b before it was sent."
    assert {step["line"] for step in api.get(f"/orders/{queued['id']}/trail").json()["items"]} == {"b"}
    assert a.change(queued, "cancel").json()["line"] == "b"
    assert [(each["ExecType"], each["cm_id"]) for each in b.take()] == [("4", 777)]


def test_a_stopped_lines_orders_keep_the_terms_that_they_were_given(api, pair, monkeypatch):
    class GivesAFlag(submissions.Check):
        def complete(self, waiting):
            for each in waiting:
                each.ticket = each.ticket.model_copy(update={"investor_flag": "1"})

    _, b = pair
    monkeypatch.setattr(submissions, "CHECKS", [GivesAFlag()])
    post(api)
    api.post("/lines/a/stop")
    set_status(b, state="live")
    moving.move_stranded()
    assert [message["investor_flag"] for message in b.take()] == ["1"]


def test_it_moves_only_to_a_line_that_could_have_taken_it(api, client, pair):
    a, b = pair
    load("P08.21")
    own = Api(client, "trader")
    ApiToken.objects.filter(name="trader").update(lines=["a"])
    make_pool(a)
    b.post(client_id="used")
    stay = [post(own), post(api, client_id="used"), post(api, quantity=11)]
    movable = [post(api) for _ in range(3)]
    sections.apply({"line": [{"name": "b", "max_quantity": 10, "max_queue": 3}]}, command_line())
    make_pool(a, b, add_desk(api, "night", system_type=21))
    swap(a, b)
    set_status(b, is_impaired=True)
    assert moving.move_stranded() == 0
    set_status(b, is_impaired=False)
    assert moving.move_stranded() == 2
    assert "".join(a.read(each.json())["line"] for each in stay + movable) == "aaabba"


@pytest.mark.parametrize("rival", ["take", "cancel", "switch on a", "switch on b"])
def test_what_happens_between_the_plan_and_the_move_wins(api, pair, monkeypatch, rival):
    a, b = pair
    order = post(api).json()
    swap(a, b)
    (moves,) = moving.plan()
    with monkeypatch.context() as patch:
        patch.setattr(queue, "withdraw_blocked", lambda: None)  # that follows the switch's commit
        if rival == "take":
            a.take()
        elif rival == "cancel":
            a.change(order, "cancel")
        else:
            kill(api, a if rival == "switch on a" else b)
    assert (moving.commit(moves), moving.move_stranded(), b.take()) == (0, 0, [])
    queue.withdraw_blocked()
    expected = {"take": "sent", "switch on b": "queued"}.get(rival, "cancelled")
    assert (a.read(order)["state"], a.read(order)["line"]) == (expected, "a")


def test_a_cancel_that_began_before_the_move_follows_the_order(api, pair):
    a, b = pair
    still_queued, gone = (changing.get(post(api).json()["id"]) for _ in range(2))
    swap(a, b)
    moving.move_stranded()
    set_status(a, state="live")
    assert (
        changing.change(still_queued, Action.CANCEL, ChangeTerms(), command_line()).request.state
        == "withdrawn"
    )
    assert (len(b.take()), changing.get(still_queued.pk).state) == (1, "cancelled")
    assert changing.change(gone, Action.CANCEL, ChangeTerms(), command_line()).request.line == b.line


def test_a_stock_order_moves_to_another_offices_socket_and_keeps_its_branch(api):
    head = stocks.Desk(api)
    branch = stocks.Desk(api, 5)
    branch.line = add_socket(6, broker="9991")
    make_pool(head, branch)
    post(api, stocks.ORDER, broker="9999")
    set_status(head, state="retrying")
    set_state(branch.line, "live")
    assert (branch.take(), moving.move_stranded()) == (None, 1)
    question = branch.take()
    assert question.body.startswith(b"999906")
    branch.accept(question, 0, 5)
    assert (Order.objects.get().line, branch.standing) == (branch.line, ("open", 0, 5))
    assert branch.change("cancel").body.startswith(b"999906")


@pytest.mark.django_db(transaction=True)
def test_races_on_two_connections(api, pair):
    a, b = pair
    set_status(b, state="live")
    start = threading.Barrier(2)

    def place(client_id, **where):
        submission = submission_for(command_line(), ORDER | {"client_id": client_id}, **where)
        start.wait(30)
        return placing.place_one(submission)

    with ThreadPoolExecutor(2) as threads:
        for number in range(4):
            one, other = threads.map(lambda key: elsewhere(lambda: place(key, pool="fut")), [str(number)] * 2)
            assert (one.order.pk, one.is_new) == (other.order.pk, not other.is_new)
        assert Request.objects.count() == 4
        swap(a, b)
        # A worker is taking them, and then a kill switch is being engaged.
        with transaction.atomic():
            assert a.take()
            assert threads.submit(elsewhere, moving.move_stranded).result() == 0
            transaction.set_rollback(True)
        with Lock.KILL_SWITCHES.transaction():
            assert threads.submit(elsewhere, moving.move_stranded).result() == 0
        # They are being moved.
        with transaction.atomic():
            assert moving.move_stranded()
            assert threads.submit(elsewhere, a.take).result() == []
    assert (a.take(), len(b.take())) == ([], 4)
