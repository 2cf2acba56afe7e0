"""Each process of the instance is killed or frozen in turn, under a live line."""

from contextlib import contextmanager

import psutil

from scripts.rig import until


def worker_of(line):
    return line.instance.child(line.wait()["worker"]["name"].partition("@")[0])


@contextmanager
def kept_down(instance, word):
    """End a child, and hold the launcher still so that it cannot restart it."""
    launcher, child = psutil.Process(instance.launcher.pid), instance.child(word)
    launcher.suspend()
    try:
        child.send_signal(2)
        until(lambda: child.status() == psutil.STATUS_ZOMBIE)
        yield
    finally:
        launcher.resume()


def test_a_killed_workers_line_is_taken_over_with_nothing_lost(line):
    worker = worker_of(line)
    line.exchange("generate", count=2000)
    worker.kill()
    line.exchange("generate", count=20)
    line.assert_nothing_lost()
    assert line.wait()["worker"]["pid"] != worker.pid


def test_a_frozen_worker_is_never_shown_green_and_costs_no_logon(line):
    worker = worker_of(line)
    worker.suspend()
    line.exchange("generate", count=20)
    assert "frozen" in line.wait("retrying")["reason"]
    line.assert_nothing_lost()
    assert not worker.is_running()


def test_the_kill_switch_works_with_redis_stopped(instance, line):
    with kept_down(instance, "valkey"):
        switch = instance.post("/kill-switches", scope="line", target=line.name, reason="drill")
        instance.wait_for(f"/kill-switches/{switch['id']}", state="confirmed")
        assert line.at_exchange["killed"]
        instance.post(f"/kill-switches/{switch['id']}/release")
        instance.wait_for(f"/kill-switches/{switch['id']}", state="released")
    assert line.at_exchange["logons"] == 1


def test_a_line_stays_up_while_postgresql_is_away(instance, venue):
    (line,) = venue.open(rules={"heartbeat_seconds": 1, "probe_timeout": 2})
    with kept_down(instance, "bin/postgres"):
        line.exchange("generate", count=100)
        response = instance.api.get(line.path)
        assert (response.status_code, "database" in response.json()["detail"]) == (503, True)
        heartbeats = len(line.received("R04", "R05"))
        until(lambda: len(line.received("R04", "R05")) > heartbeats + 1)
    line.assert_nothing_lost()
    assert line.at_exchange["logons"] == 1


def test_daphne_is_restarted(instance, line):
    daphne = instance.child("daphne")
    daphne.kill()
    until(lambda: not daphne.is_running() and instance.is_healthy)
    assert line.wait()
    assert line.at_exchange["logons"] == 1
