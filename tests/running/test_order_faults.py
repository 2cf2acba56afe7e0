"""Where the queue, the blotter and people meet over one order."""

import time
from contextlib import contextmanager

from console.locks import NAMESPACE, Lock
from scripts.rig import until


@contextmanager
def blotter_held(instance):
    with instance.connect() as database:
        database.execute("SELECT pg_advisory_lock(%s, %s)", [NAMESPACE, Lock.BLOTTER.value])
        yield database


def test_anothers_fill_under_a_queued_orders_number_is_listed_apart_and_ours_is_never_sent(instance, venue):
    line, copy = venue.open({"line": {"max_queue_seconds": 60}}, {"kind": "tmpdc", "copy_of": 1})
    line.exchange("generate", count=2)
    (first,) = until(lambda: instance.get("/orders", line=line.name, state="filled")["items"])
    next_number = first["order_no"][:-1] + chr(ord(first["order_no"][-1]) + 1)
    line.exchange("drop", seconds=4)
    line.wait("retrying")
    ours = line.place(order_no=next_number, quantity=1)
    line.exchange("generate", count=2)

    rejected = instance.wait_for(f"/orders/{ours['id']}", state="rejected", filled=0)
    assert "took its number" in rejected["reason"]
    line.wait()
    instance.wait_for(f"/orders/{line.place()['id']}", state="open")
    namesakes = instance.get("/orders", q=next_number)["items"]
    theirs = [each for each in namesakes if each["line"] in (line.name, copy.name) and not each["client_id"]]
    assert [each["state"] for each in theirs] == ["filled"]
    assert next_number not in [message["order_no"] for message in line.received("R01")]


def test_orders_whose_answers_wait_in_the_journal_are_never_in_doubt(instance, line):
    with blotter_held(instance):
        # More than two of the blotter's steps, so that it looks for doubts while it is still behind.
        last = line.exchange("flood", count=42_000)["last_seq"]
        orders = [line.place()["id"] for _ in range(10)]
        line.wait(stored_seq=last + 10, seconds=60)
        overdue_at = time.monotonic() + 5.5
        until(lambda: time.monotonic() > overdue_at)
    for order in orders:
        instance.wait_for(f"/orders/{order}", 60, state="open")
    with instance.connect() as database:
        kinds = "SELECT DISTINCT type FROM sessions_app_orderevent WHERE order_id = ANY(%s)"
        assert {kind for (kind,) in database.execute(kinds, [orders])} == {"queued", "sent", "accepted"}
    assert {message["ExecType"] for message in line.received("R01")} == {"0"}


def test_repeating_the_cancel_of_a_queued_order_gives_the_same_answer(instance, line):
    line.exchange("drop", seconds=30)
    line.wait("retrying")
    path = f"/orders/{line.place()['id']}/cancel"
    first, again = (instance.api.post(path, json={"client_id": "off"}) for _ in range(2))
    assert (again.status_code, again.json()) == (first.status_code, first.json())
    assert (first.status_code, first.json()["state"]) == (200, "withdrawn")


def test_an_order_in_doubt_raises_an_alert_until_a_person_settles_it(instance, line):
    def alerts():
        listed = instance.get("/alerts")["items"]
        return [each for each in listed if (each["kind"], each["subject"]) == ("order_in_doubt", line.name)]

    line.exchange("silence", seconds=60)
    path = f"/orders/{line.place()['id']}"
    instance.wait_for(path, state="in_doubt")
    until(alerts, 60)
    settled = instance.post(f"{path}/settle", state="cancelled", filled=2, note="Desk 3 at 09:05")
    assert (settled["state"], settled["filled"], settled["leaves"]) == ("cancelled", 2, 0)
    assert settled["reason"] == "Settled by token:rig: Desk 3 at 09:05"
    until(lambda: not [each for each in alerts() if not each.get("cleared_at")], 60)
    with instance.connect() as database:
        audit = "SELECT detail ->> 'note' FROM console_auditentry WHERE action = 'order.settle'"
        assert ("Desk 3 at 09:05",) in database.execute(audit).fetchall()


def test_a_stock_socket_that_lost_a_reply_cancels_again_with_no_blotter(instance, market):
    (socket,) = market.open("order")
    with blotter_held(instance):
        socket.exchange("lose_replies", count=1)
        path = socket.place()
        instance.wait_for(path, 60, state="open")
        instance.post(f"{path}/cancel")
        instance.wait_for(path, state="cancelled")
