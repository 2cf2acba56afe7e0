"""What the drills leave out: a worker that never wakes, and a kill switch that is sure to meet no Redis."""

import signal

from drills.environment import kept_down


def test_a_frozen_worker_is_never_shown_green_and_costs_no_logon(instance, line):
    worker = instance.child(line.wait()["worker"]["name"].partition("@")[0])
    worker.suspend()
    line.exchange("generate", count=20)
    assert "frozen" in line.wait("retrying")["reason"]
    line.assert_nothing_lost()
    assert not worker.is_running()


def test_the_kill_switch_works_with_redis_stopped(instance, line):
    with kept_down(instance, "valkey", signal.SIGINT):
        switch = instance.post("/kill-switches", scope="line", target=line.name, reason="drill")
        instance.wait_for(f"/kill-switches/{switch['id']}", state="confirmed")
        assert line.at_exchange["killed"]
        instance.post(f"/kill-switches/{switch['id']}/release")
        instance.wait_for(f"/kill-switches/{switch['id']}", state="released")
    assert line.at_exchange["logons"] == 1
