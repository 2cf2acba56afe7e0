import pytest

from scripts.rig import until

COPY = {"kind": "tmpdc", "copy_of": 1}


def test_every_target_id_resumes_by_rpt_seq_and_each_fill_counts_once(instance, venue):
    copies = [COPY | {"line": {"target_id": target, "copy_of": 1, "receive_rate": 500}} for target in (7, 17)]
    own = [{"kind": "tmpcm", "line": {"target_id": target}} for target in (3, 13, 23)]
    cleared = [{"kind": "tmpcm", "line": {"target_id": target}} for target in (8, 18, 9, 19)]
    client = {"broker": f"S{venue.fcm_id}000", "fcm_id": venue.fcm_id + 1000, "cm_id": venue.fcm_id}
    client["line"] = {"cm_id": venue.fcm_id}
    ours, theirs, *listeners = venue.open({}, client, *copies, *own, *cleared, rules={"heartbeat_seconds": 1})
    for cuts in (1, 2):
        for line in listeners:
            line.exchange("cut", after_bytes=500)
        for line in (ours, theirs):
            line.exchange("generate", count=20)
        for line in listeners:
            until(lambda line=line, cuts=cuts: line.at_exchange["disconnects"] >= cuts)
    for line, count in zip(listeners, (40, 40, 20, 20, 20, 40, 40, 20, 20), strict=True):
        line.wait(stored_seq=count)
        assert [report["fields"]["rpt_seq"] for report in line.reports()] == list(range(1, count + 1))
        assert line.received("R04") == []
    assert listeners[0].received("L40")[0]["cancel_order_sec"] == 5

    for line in (ours, theirs):
        book = {order["order_no"]: order["filled"] for order in line.exchange("record")["orders"]}
        assert {
            each["order_no"]: each["filled"] for each in instance.get("/orders", line=line.name)["items"]
        } == book


def test_a_fill_that_only_one_of_a_pair_has_is_shown(instance, venue):
    def lone():
        return {each["seen_on"] for each in instance.get("/fill-mismatches")["items"]} & {
            line.name,
            copy.name,
        }

    line, copy = venue.open({}, COPY | {"line": {"copy_of": 1}})
    copy.exchange("lose_copy")
    line.exchange("generate", count=4)
    assert until(lambda: len(lone()) == 2)


@pytest.mark.parametrize("literal", [False, True], ids=["after-the-number", "from-the-number"])
def test_a_copy_line_that_starts_late_gets_every_report(instance, venue, literal):
    """TMP 2.5.4.1: req_cm_seq may be the last report held or the first wanted, and 0 may mean "from now"."""
    rules = {"copy_includes_start": literal, "copy_zero_is_now": literal}
    line, copy = venue.open({}, COPY | {"line": {"enabled": False}}, wait=False, rules=rules)
    line.exchange("generate", count=4)
    instance.post(f"{copy.path}/start")
    copy.wait(stored_seq=4)
    assert [r15["req_cm_seq"] for r15 in copy.received("R15")] == ([1] if literal else [1, 0])
    copy.exchange("drop")
    line.exchange("generate", count=2)
    copy.wait(stored_seq=6)
    assert [report["seq"] for report in copy.reports()] == [1, 2, 3, 4, 5, 6]
