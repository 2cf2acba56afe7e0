"""The exchange's disaster recovery (O-104, part 3, 4.1), against the simulated exchange."""

import itertools

import pytest

from scripts.rig import until
from tests.running.test_transfers import file_sockets

_firms = itertools.count(700)


@pytest.fixture(autouse=True)
def own_firm(market):
    """A firm is moved once a day, and these tests share a database."""
    market.broker = f"{next(_firms)}0"


def rows(instance, query, *values):
    with instance.connect() as database:
        return database.execute(query, values).fetchall()


def fills(instance, order):
    query = "SELECT quantity, voided_at IS NOT NULL FROM sessions_app_fill WHERE order_id = %s ORDER BY id"
    return rows(instance, query, int(order.split("/")[-1]))


def alarms(instance, market):
    query = "SELECT text ->> 'template' FROM console_event WHERE level = 'alarm' AND subject_name LIKE %s"
    return " ".join(text for (text,) in rows(instance, query, f"%{market.broker}-%"))


def test_what_the_backup_site_lacks_is_voided_and_its_own_trades_are_kept(instance, market):
    """Method 1. Its next trade has a voided one's SEQNO and RECNO, and is made before T39 is read."""
    sender, _, socket, *reporters = file_sockets(market, "order", "report", "report")
    traded, repriced, cancelled = (socket.open() for _ in range(3))
    for quantity in (2, 3):
        market.fill(traded, quantity)
    instance.wait_for(traded, state="filled")
    instance.post(f"{repriced}/reprice", price="995")
    instance.wait_for(repriced, price="995")
    instance.post(f"{cancelled}/cancel")
    instance.wait_for(cancelled, state="cancelled")
    lost = socket.open()
    for each in reporters:
        each.wait(stored_seq=2)

    market.control("fail_over", lost_orders=3, lost_trades=1)
    market.fill(traded, 1)
    assert "backup site" in instance.wait_for(lost, state="cancelled", leaves=0)["reason"]
    instance.wait_for(traded, state="open", filled=3, leaves=2)
    assert fills(instance, traded) == [(2, False), (3, True), (1, False)]
    instance.wait_for(repriced, state="open", price="1000")
    until(lambda: [each["leaves"] for each in market.book] == [2, 5, 0])
    instance.wait_for(cancelled, state="cancelled")
    assert "has moved to its backup site" in alarms(instance, market)

    # The files again, after more trading, void nothing more.
    later = socket.open()
    market.fill(later)
    instance.wait_for(later, state="filled")
    for code in ("T37", "T38", "T39"):
        sender.transfer(code)
    market.fill(traded, 2)
    instance.wait_for(traded, state="filled", filled=5)
    assert fills(instance, later) == [(5, False)]
    assert sum(each["entries"] for each in market.book) == 4


def test_method_2_voids_everything(instance, market):
    _, _, socket, _ = file_sockets(market, "order", "report")
    filled, resting = socket.open(), socket.open()
    market.fill(filled)
    instance.wait_for(filled, state="filled")
    market.control("fail_over", method=2)
    for each in (filled, resting):
        instance.wait_for(each, state="cancelled", filled=0, leaves=0)
    assert fills(instance, filled) == [(5, True)]

    socket.wait_for_logon(2)
    market.fill(again := socket.open())
    instance.wait_for(again, state="filled")


def test_t38_and_t39_are_asked_for_and_spare_what_the_backup_site_has_taken_since(instance, market):
    """O-104, part 4: each may be asked for. Both are empty here, since the backup site had nothing."""
    sender, _, socket, _ = file_sockets(market, "order", "report")
    market.fill(lost := socket.open(), 2)
    instance.wait_for(lost, filled=2)
    market.control("fail_over", lost_orders=1, lost_trades=1, send_files=False)
    for each in market.sockets:
        each.wait_for_logon(2)
    market.fill(kept := socket.open(), 1)
    sender.transfer("T37")
    instance.wait_for(lost, state="cancelled", filled=0)
    instance.wait_for(kept, state="open", filled=1, leaves=4)
