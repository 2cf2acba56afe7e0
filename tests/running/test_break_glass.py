import json
import signal
import socket
import stat

import pytest

from console.locks import NAMESPACE, Lock
from drills.environment import kept_down
from scripts.rig import until
from tests.running.test_kill_switch import commands


@pytest.fixture
def break_glass(instance):
    def run(scope, target, wait=30):
        options = ("--scope", scope, "--target", target, "--reason", "機房失火", "--wait", str(wait))
        return instance.run("break-glass", *options, check=False)

    instance.get("/lines")  # makes the token while there is a database
    yield run
    for switch in instance.get("/kill-switches")["items"]:
        if switch["reason"] == "機房失火":
            instance.post(f"/kill-switches/{switch['id']}/release")


def stored_switch(instance, target):
    def find():
        response = instance.api.get("/kill-switches")
        return response.is_success and [s for s in response.json()["items"] if s["target"] == target]

    (switch,) = until(find)
    return instance.wait_for(f"/kill-switches/{switch['id']}", state="confirmed", open_orders=0)


def audited(instance, target):
    with instance.connect() as database:
        query = "SELECT action FROM console_auditentry WHERE target = %s AND action LIKE 'kill%%' ORDER BY id"
        return [action for (action,) in database.execute(query, [target])]


def test_with_the_database_up_it_is_an_ordinary_switch(instance, line, break_glass):
    done = break_glass("line", line.name)
    assert (done.returncode, f"{line.name}: Confirmed by the exchange." in done.stdout) == (0, True)
    assert line.at_exchange["killed"]
    assert audited(instance, line.name) == ["kill_switch.engage"]


def test_it_needs_no_database_and_is_stored_even_if_its_worker_dies(instance, venue, line, break_glass):
    earlier = instance.post("/kill-switches", scope="line", target=line.name, reason="earlier")
    instance.wait_for(earlier := f"/kill-switches/{earlier['id']}", state="confirmed")
    instance.post(f"{earlier}/release")
    instance.wait_for(earlier, state="released")
    order = f"/orders/{line.place()['id']}"
    instance.wait_for(order, state="open")
    line.exchange("set_ksw_num", number=5)
    worker = instance.child(line.wait()["worker"]["name"].partition("@")[0])
    folder = instance.folder.path / "break-glass"

    with kept_down(instance, "bin/postgres", signal.SIGINT):
        done = break_glass("broker", venue.broker.lower())
        assert (done.returncode, f"{line.name}: Confirmed by the exchange" in done.stdout) == (0, True)
        assert (line.at_exchange["killed"], line.at_exchange["open_orders"]) == (True, 0)
        on_disk = [json.loads(path.read_text())["sending"] for path in folder.glob("*-*.json")]
        assert sorted((each["number"], each["status"]) for each in on_disk) == [(3, 155), (13, 0)]
        worker.kill()

    switch = stored_switch(instance, venue.broker)
    assert switch["engaged_by"].startswith("shell:")
    assert [int(command[6:10]) for command in commands(line)] == [1, 2, 3, 13, 14]
    assert audited(instance, venue.broker) == ["kill_switch.engage"]
    assert audited(instance, venue.broker.lower()) == ["kill_switch.break_glass"]
    assert instance.get(order)["state"] == "cancelled"
    until(lambda: not list(folder.glob("*.json")))


def test_with_a_database_that_hangs_a_stock_socket_is_only_blocked_and_says_so(instance, market, break_glass):
    (stock,) = market.open(("order", {"max_queue_seconds": 60}))
    stock.open()
    with instance.connect() as database:
        database.execute("SELECT pg_advisory_lock(%s, %s)", [NAMESPACE, Lock.KILL_SWITCHES.value])
        done = break_glass("broker", market.broker)
        assert (done.returncode, f"{stock.name}: Blocked here only." in done.stdout) == (1, True)
        assert "Not confirmed" in done.stderr
        assert market.book[0]["leaves"] == 5
        # The web process cannot know of the switch yet, so only the worker stands in this order's way.
        late = stock.place()
        assert instance.get(late)["state"] == "queued"
    stored_switch(instance, market.broker)
    assert [order["leaves"] for order in market.book] == [0]
    assert "Withdrawn before it was sent, by kill switch" in instance.get(late)["reason"]


def test_the_sockets_are_private_and_shrug_off_nonsense(instance, line):
    folder = instance.folder.path / "break-glass"
    paths = list(folder.glob("*.sock"))
    assert [stat.S_IMODE(path.stat().st_mode) for path in (folder, *paths)] == [0o700, 0o600, 0o600]
    worker = line.wait()["worker"]

    def is_hung_up_on(path, nonsense):
        with socket.socket(socket.AF_UNIX) as caller:
            if caller.connect_ex(str(path)):  # its worker is still restarting
                return False
            caller.sendall(nonsense)
            return caller.recv(1) == b""

    for nonsense in (b"\xff\n", b'{"demand": 1}\n', b"[" * 17_000):
        until(lambda nonsense=nonsense: all(is_hung_up_on(path, nonsense) for path in paths))
    assert line.wait()["worker"] == worker


def test_told_later_it_keeps_trying_and_hands_over_when_the_database_is_back(instance, line, break_glass):
    """TAIFEX TMP 3.3.1: status 2 says to send later."""
    line.exchange("reply_status", status=2, count=1000)
    with kept_down(instance, "bin/postgres", signal.SIGINT):
        done = break_glass("line", line.name, wait=1)
        assert (done.returncode, "said to try later" in done.stdout) == (1, True)
        until(lambda: len(commands(line)) > 1)
    line.exchange("reply_status", status=2, count=0)
    stored_switch(instance, line.name)
    numbers = [int(command[6:10]) for command in commands(line)]
    assert (line.at_exchange["killed"], numbers) == (True, list(range(1, len(numbers) + 1)))
