"""Lines whose addresses come from PA7, by SFTP and the exchange's DNS."""

from scripts.rig import until


def test_a_line_moves_to_its_backup_stays_there_and_is_switched_back(instance, venue):
    line, sibling = venue.open({"host": "a"}, {"host": "b"})
    assert ".session1.tmp.fut.taifex:" in line.wait()["address"]
    line.exchange("fail_host", backup_after=1)
    line.exchange("generate", count=10)
    assert line.wait(route="backup")["route_reason"]
    line.assert_nothing_lost()
    until(lambda: sibling.received("R04"))
    assert (sibling.wait()["route"], sibling.at_exchange["logons"]) == ("primary", 1)

    line.exchange("restore_host")
    line.exchange("restart_link")
    until(lambda: line.at_exchange["logons"] == 3)
    line.wait(route="backup")
    instance.post(f"{line.path}/failover")
    assert "token:rig" in line.wait(route="primary")["route_reason"]
    assert line.at_exchange["bad_logons"] == 0


def test_a_switch_to_a_backup_that_is_shut_leaves_a_live_line_alone(instance, venue):
    (line,) = venue.open({"host": "a"})
    asked = len(venue.control("dns_status")["servers"][0]["queries"])
    instance.post(f"{line.path}/failover")
    until(lambda: len(venue.control("dns_status")["servers"][0]["queries"]) > asked)
    line.exchange("generate", count=2)
    line.wait(route="primary", stored_seq=2)
    assert line.at_exchange["disconnects"] == 0


def test_p39_uncovers_a_host_that_has_died_in_silence(venue):
    line, _ = venue.open({"host": "a"}, {"host": "b"})
    line.exchange("fail_host", silent=True)
    # Well inside the 35 seconds that heartbeats alone would take.
    assert "P39" in line.wait(seconds=20, route="backup")["route_reason"]


def test_a_copy_line_switches_with_no_notice(venue):
    line, copy = venue.open({"host": "a"}, {"host": "b", "kind": "tmpdc", "copy_of": 1})
    copy.exchange("fail_host")
    line.exchange("generate", count=6)
    copy.wait(route="backup", stored_seq=6)


def test_dns_is_asked_before_every_connect_and_falls_back_in_order(venue):
    (line,) = venue.open({"host": "a"})
    for server in (0, 1):
        venue.control("dns_fault", server=server, down=True)
        line.exchange("drop")
        until(lambda server=server: line.at_exchange["logons"] == server + 2)
        # A later server is also asked if this one is slow to answer.
        assert all(each["queries"] for each in venue.control("dns_status")["servers"][: server + 2])


def test_a_down_lines_fills_come_by_b30_and_the_replay_adds_none(instance, venue):
    line, sibling = venue.open({"host": "a"}, {"host": "b"})
    order = instance.wait_for(f"/orders/{line.place()['id']}", state="open")
    line.exchange("fail_host", backup_after=600)
    line.exchange("fill", order_no=order["order_no"], quantity=2)
    instance.wait_for(f"/orders/{order['id']}", filled=2)
    assert (line.at_exchange["logons"], sibling.received("R13")[0]["data"][:3]) == (1, "B30")
    line.exchange("restore_host")
    line.assert_nothing_lost()
    line.exchange("fill", order_no=order["order_no"], quantity=1)
    assert len(instance.wait_for(f"/orders/{order['id']}", filled=3, leaves=2)["fills"]) == 2


def test_a_gap_on_a_clearing_line_is_filled_by_b40(instance, venue):
    client = {
        "broker": f"S{venue.fcm_id}000",
        "fcm_id": venue.fcm_id + 1000,
        "cm_id": venue.fcm_id,
        "line": {"enabled": False},
    }
    ours, clearing, theirs = venue.open({"host": "a"}, {"host": "b", "kind": "tmpcm"}, client, wait=False)
    for line in (ours, clearing):
        line.wait()
    clearing.exchange("withhold", count=2)
    theirs.exchange("generate", count=4)
    until(lambda: len(instance.get("/orders", line=clearing.name, state="filled")["items"]) == 2)
    assert [report["seq"] for report in clearing.reports()] == [3, 4]
    assert ours.received("R13")[0]["data"][:3] == "B40"


def test_a_notice_brings_a_file_long_before_the_next_poll(instance, venue):
    venue.open({"host": "a"})
    instance.apply(sftp=[{"name": venue.broker, "poll_seconds": 3600}])
    polled = instance.get(f"/sftp/{venue.broker}")["polled_at"]
    instance.post(f"/sftp/{venue.broker}/fetch")
    until(lambda: instance.get(f"/sftp/{venue.broker}")["polled_at"] != polled)
    venue.control("publish", name="X77.20", folder="fut", hex="00", notify=True)
    until(lambda: instance.get("/files")["items"][0]["name"] == "X77.20")
