"""Transitions, events and their cursor, and settling by hand."""

import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from threading import Event

import pytest
from django.db import connection, transaction
from hypothesis import given
from hypothesis import strategies as st

import sessions_app
from console.models import AuditEntry
from protocols.orders import Action, Outcome, Report
from sessions_app.models import Fill, Order, OrderEvent, OrderState
from sessions_app.orders import events, state
from sessions_app.orders.state import OrderRow
from sessions_app.venues.taifex import fold
from tests.web.conftest import add_line
from tests.web.desk import Desk, pass_time


def story(order):
    return list(OrderEvent.objects.filter(order=order["id"]).values_list("type", "state", "filled", "leaves"))


def test_each_change_of_an_order_is_an_event(desk):
    order = desk.open()
    desk.report(order, "F", last=2, leaves=8, LastPx=2299900)
    desk.report(order, "5", leaves=5, before=8)
    desk.report(order, "m", leaves=5, Price=2300100)
    desk.change(order, "reprice", price="1")
    desk.refuse(desk.take()[0], 21)
    desk.report(order, "F", status=47, last=1, leaves=0, before=5, Price=2300100)
    assert story(order) == [
        ("queued", "queued", 0, 10),
        ("sent", "sent", 0, 10),
        ("accepted", "open", 0, 10),
        ("fill", "open", 2, 8),
        ("reduced", "open", 2, 5),
        ("repriced", "open", 2, 5),
        ("change_rejected", "open", 2, 5),
        ("fill", "open", 3, 4),
        ("cancelled", "cancelled", 3, 0),
    ]
    fills = desk.api.get(f"/orders/{order['id']}/fills").json()["items"]
    assert [(each["trade_no"], each["quantity"], each["prices"]) for each in fills] == [
        (f"{order['order_no']}-8", 2, ["22999"]),
        (f"{order['order_no']}-0", 1, ["23000"]),
    ]
    assert fills[0]["at"] < fills[1]["at"]


def test_a_report_that_a_drop_copy_repeats_adds_no_event_and_no_fill(desk, api):
    copy = Desk(add_line(name="copy", protocol="taifex-tmpdc", session_id=2, copy_of=1), api)
    order = desk.open()
    for each in (desk, copy):
        each.report(order, "F", last=10, leaves=0)
    assert [kind for kind, *_ in story(order)] == ["queued", "sent", "accepted", "fill"]
    assert Fill.objects.get().seen_on == [desk.line.pk, copy.line.pk]


def test_nothing_leads_back_to_the_queue():
    assert state.TRANSITIONS.keys() == set(OrderState.values)
    assert [before for before, after in state.TRANSITIONS.items() if after & {"queued", "sent"}] == ["queued"]


def test_a_forbidden_change_is_refused_and_stores_nothing(desk):
    order = desk.open()
    with pytest.raises(state.ForbiddenTransition), transaction.atomic():
        state.move(Order.objects.all(), OrderState.QUEUED)
    assert (desk.standing(order), len(story(order))) == (("open", 0, 10), 3)


def test_no_other_module_writes_an_orders_state():
    writes = re.compile(
        r"UPDATE sessions_app_order\b|(update|create)\([^)]*state=OrderState|\border\.state = "
    )
    root = Path(sessions_app.__file__).parent.parent
    sources = (path for app in root.glob("*_app") for path in app.rglob("*.py"))
    found = {
        path.name
        for path in sources
        if not {"migrations", "compat"} & set(path.parts) and writes.search(path.read_text())
    }
    assert found == {"state.py"}


REPORTS = st.builds(
    Report,
    member=st.just(1),
    order_no=st.just("A0001"),
    side=st.just(1),
    action=st.sampled_from(Action),
    outcome=st.sampled_from(Outcome),
    status=st.just(0),
    reference=st.just(1),
    **dict.fromkeys(("leaves", "leaves_before", "fill_quantity", "total_filled", "price"), st.integers(0, 4)),
    milliseconds=st.integers(0, 3),
    symbol=st.sampled_from([b"", b"x"]),
)


@given(st.lists(st.tuples(REPORTS, st.integers(1, 2)) | st.just("close"), max_size=10))
def test_no_run_of_reports_is_forbidden_and_the_events_tell_it_all(steps):
    order = OrderRow(1, 1, 7, 4, "sent", 1, 0, 0, 4, 0, True, (), b"", None)
    for step in steps:
        if step != "close":
            fold.apply(order, *step)
        elif order.state == "open":
            order.end("expired")
    told = [("sent", 1, 4, 0, 4), *(event[1:6] for event in order.events)]
    assert told[-1] == (order.state, order.price, order.quantity, order.filled, order.leaves)
    assert all(b[0] in {a[0], *state.TRANSITIONS[a[0]]} and b[3] >= a[3] for a, b in pairwise(told))
    assert sum(event[0] == "fill" for event in order.events) == len(order.fills)


@contextmanager
def uncommitted(work):
    """Does the work on another connection, which commits only at the end of the block."""
    done, commit = Event(), Event()

    def run():
        with transaction.atomic():
            work()
            done.set()
            commit.wait(30)
        connection.close()

    with ThreadPoolExecutor(1) as thread:
        future = thread.submit(run)
        try:
            assert done.wait(30), future.result()
            yield
        finally:
            commit.set()


@pytest.mark.django_db(transaction=True)
def test_a_reader_waits_for_an_earlier_event_that_commits_later(desk):
    slow, quick = desk.open(), desk.open()
    cursor = events.horizon()
    with uncommitted(lambda: state.move(Order.objects.filter(pk=slow["id"]), OrderState.EXPIRED)):
        state.move(Order.objects.filter(pk=quick["id"]), OrderState.EXPIRED)
        assert OrderEvent.objects.filter(pk__gt=cursor).count() == 1
        assert list(events.after(cursor)) == []
    assert [event.order_id for event in events.after(cursor)] == [slow["id"], quick["id"]]


@pytest.fixture
def doubted(desk):
    order = desk.place()
    desk.set_state("retrying")
    return order


@pytest.mark.parametrize(
    ("terms", "standing"),
    [
        ({"state": "rejected"}, ("rejected", 0, 0)),
        ({"state": "filled"}, ("filled", 10, 0)),
        ({"state": "open", "filled": "３"}, ("open", 3, 7)),
        ({"state": "expired", "filled": 9}, ("expired", 9, 0)),
    ],
)
def test_settling_records_the_outcome_and_sends_nothing(desk, admin, doubted, terms, standing):
    assert "Settle this order" in admin.get(f"/orders/{doubted['id']}").text
    admin.post(f"/orders/{doubted['id']}/settle", {**terms, "note": "<b>林</b> 09:05"})
    desk.set_state("live")
    pass_time(6)
    assert (desk.standing(doubted), desk.take()) == (standing, [])
    assert AuditEntry.objects.get(action="order.settle").detail["note"] == "<b>林</b> 09:05"
    assert "Settled by boss: &lt;b&gt;林" in admin.get(f"/orders/{doubted['id']}").text
    assert desk.change(doubted, "settle", state="cancelled", note="again").status_code == 409


@pytest.mark.parametrize(
    "terms",
    [{"note": " "}, {"note": "x" * 501}, {"filled": 10}, {"filled": -1}, {"state": "rejected", "filled": 1}],
)
def test_a_settlement_that_makes_no_sense_changes_nothing(desk, doubted, terms):
    assert desk.change(doubted, "settle", **{"state": "cancelled", "note": "x"} | terms).status_code == 422
    assert (desk.read(doubted)["state"], Order.objects.get().requests.get().state) == ("in_doubt",) * 2


@pytest.mark.parametrize(
    "terms", [{"state": "cancelled", "filled": 5}, {"state": "filled"}, {"state": "open"}]
)
def test_the_exchanges_word_overrules_a_persons(desk, doubted, terms):
    desk.change(doubted, "settle", **terms, note="by phone")
    desk.report(doubted, "F", last=2, leaves=8)
    assert (desk.standing(doubted), desk.read(doubted)["reason"]) == (("open", 2, 8), "")


def test_an_order_that_a_person_called_open_is_rejected_if_the_exchange_never_had_it(desk, doubted):
    desk.change(doubted, "settle", state="open", filled=1, note="by phone")
    desk.set_state("live")
    desk.change(doubted, "query")
    desk.refuse(desk.take()[0], 5)
    assert desk.standing(doubted) == ("rejected", 0, 0)


@pytest.mark.parametrize("protocol", ["taifex-tmpdc", "taifex-tmp"])
def test_anothers_fill_under_a_rejected_orders_number_is_listed_apart(desk, api, protocol):
    other = Desk(add_line(name="other", protocol=protocol, session_id=2), api)
    order = desk.post(quantity=1).json()
    desk.refuse(desk.take()[0], 21)
    other.report(order, "F", qty=4, last=4, leaves=0, investor_acno=7654321)
    found = [
        (each["state"], each["filled"], each["status_code"]) for each in api.get("/orders").json()["items"]
    ]
    assert found == [("rejected", 0, 21), ("filled", 4, 0)]


def test_anothers_report_of_the_other_side_does_not_answer_ours(desk, api):
    clearing = Desk(add_line(name="clearing", protocol="taifex-tmpcm", session_id=2), api)
    order = desk.place()
    clearing.report(order | {"side": "sell"}, "F", last=10, leaves=0, investor_acno=7654321)
    pass_time(6)
    assert desk.read(order)["state"] == "in_doubt"


def test_a_transaction_takes_one_lock_however_many_events_it_logs(desk):
    desk.open(), desk.open()
    with connection.cursor() as cursor:
        shared = "locktype = 'advisory' AND mode = 'ShareLock' AND pid = pg_backend_pid()"
        cursor.execute(f"SELECT count(*) FROM pg_locks WHERE {shared}")
        assert cursor.fetchone() == (1,)


def test_a_client_id_that_a_queued_cancel_answered_stays_answered(desk):
    order = desk.open()
    first = desk.change(order, "cancel", client_id="a").json()
    assert desk.change(order, "cancel", client_id="b").json()["id"] == first["id"]
    desk.take()
    desk.report(order, "4", leaves=0, before=10)
    again = desk.change(order, "cancel", client_id="b")
    assert (again.status_code, again.json()["id"]) == (200, first["id"])
    assert desk.post(client_id="b").status_code == 409
