import random

from scripts.rig import free_port, until

# Two for lines, the blotter's and the feeds'.
SERVICE_WORKERS = 4


def test_all_four_systems_log_on_and_store_their_reports(instance, venue):
    with instance.connect() as database:  # an earlier test may have killed one
        listeners = "SELECT FROM pg_stat_activity WHERE query LIKE 'LISTEN %'"
        until(lambda: len(database.execute(listeners).fetchall()) >= SERVICE_WORKERS)
    lines = venue.open(*({"system_type": system} for system in (10, 11, 20, 21)))
    for line in lines:
        line.exchange("generate", count=50)
    for line in lines:
        line.assert_nothing_lost()

    def are_shared():
        if len({line.wait()["worker"]["pid"] for line in lines}) == 2:
            return True
        # A worker that the machine holds up for a moment loses its share, so deal them again.
        for action, state in (("stop", "stopped"), ("start", "live")):
            for line in lines:
                instance.post(f"{line.path}/{action}")
            for line in lines:
                line.wait(state)
        return False

    until(are_shared, 60)


def test_what_came_while_stopped_is_replayed_in_many_chunks(instance, line):
    instance.post(f"{line.path}/stop")
    line.wait("stopped")
    line.exchange("generate", count=300)
    instance.post(f"{line.path}/start")
    line.assert_nothing_lost()
    assert len(line.received("L42")) == 25
    assert line.at_exchange["flow_violations"] == 0


def test_no_report_is_lost_or_doubled_by_a_run_of_faults(line):
    dice = random.Random(7)
    faults = [("cut", {"after_bytes": dice.randrange(1, 2000)}) for _ in range(4)]
    faults += [("corrupt", {}), ("skip", {}), ("drop", {}), ("restart_link", {})] * 2
    dice.shuffle(faults)
    for fault, arguments in faults:
        logons = line.at_exchange["logons"]
        line.exchange(fault, **arguments)
        line.exchange("generate", count=30)
        until(
            lambda logons=logons: line.at_exchange["logons"] > logons and line.at_exchange["state"] == "live"
        )
        line.assert_nothing_lost()


def test_one_missing_report_comes_even_from_an_exchange_that_reads_2_2_5_literally(venue):
    (line,) = venue.open(rules={"literal_replay": True})
    line.exchange("generate", count=4)
    line.wait(stored_seq=4)
    line.exchange("drop", seconds=0.3)
    line.exchange("generate", count=1)
    line.assert_nothing_lost()


def test_a_silent_exchange_turns_the_line_red(venue):
    (line,) = venue.open(rules={"heartbeat_seconds": 1})
    line.exchange("silence", seconds=6.5)
    line.wait(reason="The exchange has gone quiet and has not answered R04.")
    line.wait("retrying")
    line.wait()


def test_it_reconnects_from_its_fixed_source_port(venue):
    port = free_port()
    (line,) = venue.open({"source_port": port, "line": {"source_ip": "127.0.0.1", "source_port": port}})
    for logons in (2, 3):
        line.exchange("drop")
        until(lambda logons=logons: line.at_exchange["logons"] == logons)
        line.wait()
    assert (line.at_exchange["source_port"], line.at_exchange["bad_logons"]) == (port, 0)


def test_a_refused_logon_is_tried_once_even_after_a_restart(instance, venue):
    wrong, right = venue.open({"line": {"password": "7777"}}, {}, wait=False)
    assert "204" in wrong.wait("needs_attention")["reason"]
    worker = right.wait()["worker"]
    instance.child(worker["name"].partition("@")[0]).kill()
    until(lambda: right.at_exchange["logons"] == 2)
    assert wrong.wait("needs_attention")
    assert wrong.at_exchange["bad_logons"] == 1

    instance.apply(line=[{"name": wrong.name, "password": "0123"}])
    instance.post(f"{wrong.path}/start")
    wrong.wait()


def test_numbers_that_go_backwards_keep_the_journal_and_count_no_fill_twice(instance, line):
    line.exchange("generate", count=10)
    line.wait(stored_seq=10)
    before = line.reports()
    line.exchange("renumber", resend=2)
    line.exchange("generate", count=2)
    assert "went backwards" in line.wait(stored_seq=4)["reason"]
    after = line.reports()
    assert after[:10] == before
    assert [(report["numbering"], report["seq"]) for report in after[10:]] == [(1, 3), (1, 4)]


def test_the_journal_has_every_frame_but_not_the_key(instance, line):
    with instance.connect() as database:
        frames = database.execute(
            "SELECT type, outbound, data FROM sessions_app_frame JOIN sessions_app_line ON id = line_id"
            " WHERE name = %s ORDER BY position",
            [line.name],
        ).fetchall()
    logon = [("L10", True), ("L10", False), ("L20", True), ("L30", False), ("L40", True), ("L50", False)]
    assert [frame[:2] for frame in frames[:7]] == [*logon, ("L60", True)]
    assert (frames[4][2][26], frames[4][2][-1]) == (0, 0)
