"""Cancel when away: who counts as away, and which orders go."""

from dataclasses import replace
from datetime import timedelta

import pytest
from django.db import OperationalError, connection, transaction
from django.db.models import F
from django.utils import timezone

from console.models import ApiToken, AuditEntry
from scripts.rig import until
from sessions_app import restored
from sessions_app.models import MassCancel, Order, Presence
from sessions_app.orders import presence
from tests.web import test_order_entry
from tests.web.conftest import add_line
from tests.web.desk import Desk, pass_time

dial = test_order_entry.dial


class Worker:
    """It has had the database for longer than the grace."""

    def __init__(self):
        self.now = 0
        self.watch = presence.Watch(lambda: self.now)
        self.wait(presence.GRACE_SECONDS + 1)

    def wait(self, seconds, *, looking=True):
        for _ in range(seconds):
            self.now += 1
            Presence.objects.update(due_at=F("due_at") - timedelta(seconds=1))
            if looking:
                self.watch.look()


@pytest.fixture
def worker():
    return Worker()


@pytest.fixture
def oms(desk):
    """The holder of the desk's token."""
    return ApiToken.objects.get().actor


def audited():
    entries = AuditEntry.objects.filter(action__startswith="order_entry.").order_by("id")
    return list(entries.values_list("actor", "action", "target", "detail"))


def test_a_senders_orders_are_cancelled_once_with_the_reason(desk, oms, worker):
    resting, theirs = desk.open(), desk.open()
    Order.objects.filter(pk=theirs["id"]).update(sender="admin")  # a person of the token's name
    queued = desk.post().json()
    presence.arrive(oms, 30)
    worker.wait(20)
    assert not MassCancel.objects.exists()

    worker.wait(15)
    pass_time(0)
    (cancel,) = desk.take()
    assert cancel.fields["order_no"] == resting["order_no"]
    desk.report(resting, "4", leaves=0, before=10)
    for order in map(desk.read, (resting, queued)):
        assert order["state"] == "cancelled"
        assert "token:admin stayed away from order entry for 30 s." in order["reason"]
    assert desk.read(theirs)["state"] == "open"
    assert audited() == [
        ("token:admin", "order_entry.cancel_after", "", {"seconds": 30}),
        ("twlink", "order_entry.away", "token:admin", {"seconds": 30, "orders": 2}),
    ]
    assert desk.post().status_code == 201


def test_a_limited_token_loses_only_the_orders_of_its_lines_and_accounts(desk, api, oms, worker):
    other = Desk(add_line(name="other", session_id=2), api)
    own, not_own = desk.post().json(), other.post().json()
    presence.arrive(replace(oms, lines=frozenset([desk.line.name])), 3)
    presence.arrive(replace(oms, lines=frozenset(["other"])), 600)
    presence.arrive(replace(oms, accounts=frozenset(["7654321"])), 3)
    worker.wait(5)
    assert [desk.read(each)["state"] for each in (own, not_own)] == ["cancelled", "queued"]


def test_coming_back_in_time_or_another_open_socket_counts_as_staying(desk, oms, worker):
    order = desk.post().json()
    for stay in (presence.arrive, presence.arrive, presence.renew):
        stay(oms, 30)
        presence.renew(oms, 3)
        worker.wait(20)
    assert desk.read(order)["state"] == "queued"
    presence.arrive(oms, 3)
    worker.wait(5)
    assert desk.read(order)["state"] == "cancelled"


@pytest.mark.parametrize("outage", ["hung", "failed"])
def test_after_an_outage_a_sender_gets_time_to_show_that_it_stayed(desk, oms, worker, outage):
    order = desk.post().json()
    presence.arrive(oms, 3)
    if outage == "hung":
        worker.wait(5, looking=False)
    else:
        worker.watch.note_outage()
    worker.wait(presence.GRACE_SECONDS)
    assert desk.read(order)["state"] == "queued"
    worker.wait(1)
    assert desk.read(order)["state"] == "cancelled"


def test_a_database_that_takes_no_writes_is_an_outage(worker):
    with transaction.atomic():
        connection.cursor().execute("SET LOCAL transaction_read_only = on")
        with pytest.raises(OperationalError):
            worker.watch.look()
        transaction.set_rollback(True)


def test_a_restored_copy_cancels_nothing(oms):
    presence.arrive(oms, 3)
    restored.make_safe()
    assert not Presence.objects.exists()


@pytest.mark.django_db(transaction=True)
def test_an_open_socket_keeps_putting_off_its_deadline(dial):
    dial()
    assert not Presence.objects.exists()
    dial("cancel_after=60")
    assert Presence.objects.filter(sender="token:oms", seconds=60).update(due_at=timezone.now())
    until(Presence.objects.filter(due_at__gt=timezone.now() + timedelta(seconds=50)).exists)
