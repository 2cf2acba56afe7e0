import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocols.flow import FlowLimiter, Priority
from protocols.link import Broken, FlowViolated, HostFailed, KillSwitchAnswered, LogonInvited, Refused, Warned
from protocols.taifex import codec
from protocols.taifex.link import Phase
from tests.frames import corrupted, frame, l10, l30, l41, l50, report
from tests.protocols.script import Script


def test_logon_with_nothing_to_replay():
    script = Script().broker("L10", start_in_bound_num=0)
    script.exchange(l10()).broker("L20")
    script.exchange(l30()).broker("L40", append_no=567, key_value=96, ap_code=4, request_start_seq=0)
    script.exchange(l50(limit=300)).broker("L60")
    assert (script.link.phase, script.link.flow.limit) == (Phase.LIVE, 300)


def test_the_replay_of_2_2_9():
    script = Script(stored=699).up_to_l40(end=702).broker("L40", request_start_seq=699)
    script.exchange(l41(report(700), report(701), report(702))).broker("L42")
    script.exchange(l50()).broker("L60").exchange(report(703))
    assert script.reports == [700, 701, 702, 703]


def test_replay_in_many_chunks_is_paced_and_l60_is_not():
    script = Script(limit=8).up_to_l40(end=30).broker("L40")
    for seq in range(1, 31):
        script.exchange(l41(report(seq), last=seq == 30))
        while not script.unread:
            script.wait(0.05)
        script.broker("L42")
    script.exchange(l50(limit=8)).broker("L60")
    assert script.reports == list(range(1, 31))
    assert all(
        later - earlier > 1 for earlier, later in zip(script.sent_at, script.sent_at[8:], strict=False)
    )


def test_one_missing_report_is_fetched_from_an_exchange_that_reads_2_2_5_literally():
    script = Script(stored=4).up_to_l40(end=5).broker("L40", request_start_seq=4)
    script.exchange(l50()).broker("L60", "L10")
    script.exchange(l10(), l30(5)).broker("L20", "L40", request_start_seq=3)
    script.exchange(l41(report(4), report(5)), l50())
    assert (script.reports, script.link.phase) == ([5], Phase.LIVE)


def test_a_line_that_cannot_get_its_reports_is_not_shown_healthy():
    script = Script().up_to_l40(end=3).exchange(l50()).exchange(l10(), l30(3)).exchange(l50())
    assert str(script.link.caution(script.now)) == "The exchange did not replay reports 1 to 3."


@pytest.mark.parametrize("answers", range(4), ids=["L10", "L30", "L41", "L50"])
def test_ten_silent_seconds_at_any_step_go_back_to_l10(answers):
    script = Script()
    for answer in [l10(), l30(1), l41(report(1))][:answers]:
        script.exchange(answer)
    script.unread = []
    script.wait(9.9).broker().wait(0.2).broker("L10")


def test_a_peer_that_never_answers_is_dropped():
    assert Script().wait(41).broker(*["L10"] * 4).happened(Broken)


@pytest.mark.parametrize("answers", range(1, 5))
def test_l10_at_any_moment_starts_over(answers):
    script = Script()
    for answer in [l10(), l30(1), l41(report(1)), l50()][:answers]:
        script.exchange(answer)
    script.unread = []
    script.exchange(l10()).broker("L10").exchange(l10()).broker("L20")


@pytest.mark.parametrize("code", [89, 201, 202, 203, 204, 205, 206, 199])
def test_a_refused_logon_ends_the_link(code):
    script = Script().up_to_l40().broker("L40").exchange(l10(code)).wait(60).broker()
    [refused] = script.happened(Refused)
    assert refused.spent_logon
    assert f"Status {code}" in str(refused.reason)


@pytest.mark.parametrize("invitation", [l30(system_type=10), l30(encrypt=1)])
def test_no_logon_is_spent_on_a_port_that_must_refuse_it(invitation):
    script = Script().exchange(l10()).broker("L10", "L20").exchange(invitation).broker()
    assert [event.spent_logon for event in script.happened(Refused)] == [False]


def test_the_journal_gets_neither_key_value_nor_its_checksum():
    script = Script().log_on()
    [l40] = [codec.decode(raw) for _, name, _, _, raw in script.entries if name == "L40"]
    assert (l40["key_value"], l40["CheckSum"], l40["append_no"]) == (0, 0, 567)


def test_heartbeats_both_ways():
    script = Script().log_on().exchange(frame("R04")).broker("R05")
    script.wait(29).broker().wait(1).broker("R04").exchange(frame("R05")).wait(29).broker()
    assert script.link.phase is Phase.LIVE


def test_an_unanswered_r04_shows_and_then_drops_the_line():
    script = Script().log_on().wait(32).broker("R04")
    assert "gone quiet" in str(script.link.caution(script.now))
    assert script.wait(3).happened(Broken)


def test_clock_skew_warns_once_and_the_line_stays_up():
    script = Script().log_on().exchange(frame("R05", status_code=200), frame("R04", status_code=200))
    assert len(script.broker("R05").happened(Warned)) == 1
    assert "clock" in str(script.link.caution(script.now))


@pytest.mark.parametrize("fault", [report(3), corrupted(report(2)), l10(207), l10(240), l50()])
def test_a_fault_goes_back_to_l10_and_replays(fault):
    script = Script().log_on().exchange(report(1), fault, report(4))
    script.up_to_l40(end=4).broker("L40", request_start_seq=1)
    script.exchange(l41(report(2), report(3), report(4)), l50())
    assert script.reports == [1, 2, 3, 4]
    assert len(script.happened(FlowViolated)) == (fault == l10(240))


def test_a_number_used_twice_is_handed_over_to_be_compared():
    script = Script().log_on().exchange(report(1), report(2), report(1, qty=9)).up_to_l40(end=5)
    assert script.happened(LogonInvited)[-1].out_of_turn == (1, report(1, qty=9))


def test_a_corrupt_length_drops_the_connection_and_keeps_the_bytes():
    script = Script().log_on().exchange(corrupted(report(1), 1))
    assert script.happened(Broken)
    assert script.entries[-1] == (False, "?", None, False, corrupted(report(1), 1))


def test_unnumbered_reports_are_kept_but_not_counted():
    script = Script().log_on().exchange(report(0, ExecType="I"), report(1))
    assert script.reports == [1]
    assert [name for _, name, _, _, _ in script.entries[-2:]] == ["R02", "R02"]


def test_the_kill_switch_gets_through_a_backlog():
    script = Script().log_on(limit=10).wait(2).exchange(*[frame("R04")] * 30).broker(*["R05"] * 9)
    script.link.send_kill_switch("K1012100010061000610001", script.now)
    script.collect().broker("R17").exchange(frame("R18", status_code=155, data="K1012100010061000610001"))
    assert script.happened(KillSwitchAnswered) == [KillSwitchAnswered("K1012100010061000610001", 155)]


@given(st.lists(st.tuples(st.sampled_from(["ok", "skip", "corrupt", "cut", "twice"]), st.integers(1, 132))))
def test_each_report_is_given_out_once_whatever_happens(steps):
    script, earlier, issued = Script(limit=0).log_on(limit=0), [], 0

    def recover():
        nonlocal script
        if script.link.phase is Phase.CLOSED:
            earlier.extend(script.reports)
            script = Script(stored=len(earlier), limit=0)
        if script.link.phase is not Phase.LIVE:
            script.exchange(l10(), l30(issued))
            after = script.unread[-1]["request_start_seq"]
            script.exchange(l41(*map(report, range(after + 1, issued + 1))), l50(limit=0))

    for fault, at in [*steps, ("ok", 0)]:
        issued += 1
        raw = report(issued)
        sent = {
            "ok": raw,
            "skip": b"",
            "corrupt": corrupted(raw, max(at, 13)),
            "cut": raw[:at],
            "twice": raw * 2,
        }
        script.exchange(sent[fault])
        if fault == "cut":
            script.link.connection_lost()
        recover()
    assert earlier + script.reports == list(range(1, issued + 1))


@given(st.lists(st.binary(max_size=80) | st.sampled_from([l10(), l30(2), l41(report(1)), l50(), report(1)])))
def test_no_input_crashes_the_link(chunks):
    script = Script()
    for chunk in chunks:
        script.exchange(chunk).wait(3)
    assert script.reports in ([], [1])


@given(st.integers(1, 40), st.lists(st.tuples(st.floats(0, 0.2), st.sampled_from(Priority)), max_size=300))
def test_no_sliding_second_holds_more_than_the_limit(limit, attempts):
    flow, now, sent = FlowLimiter(limit), 0.0, []
    for pause, priority in attempts:
        now += pause
        if flow.room(priority, now):
            flow.record(priority, now)
            sent.append(now)
    assert all(later - earlier > 1 for earlier, later in zip(sent, sent[limit:], strict=False))


@pytest.mark.parametrize("limit", [3, 16, 300])
def test_ordinary_traffic_leaves_room_for_a_heartbeat_and_a_kill_switch(limit):
    flow = FlowLimiter(limit)
    for priority in reversed(Priority):
        assert flow.room(priority, 0)
        while flow.room(priority, 0):
            flow.record(priority, 0)
    assert flow.used(0) == limit


@pytest.mark.parametrize("change", [{}, {"fcm_req_id": 7}, {"status_code": 114}, {"bulletin_seq": 1}])
def test_only_the_exchanges_own_notice_of_p39_means_that_a_host_failed(change):
    notice = {"fcm_req_id": 0, "bulletin_seq": 0, "bulletin_time": codec.msg_time(0), "system_type": 20}
    script = Script().log_on().exchange(frame("R14", data="P39.20", **notice | change))
    assert len(script.happened(HostFailed)) == (not change)


def test_an_unknown_report_has_no_status_to_count_against_the_flow_limit():
    unknown = b"\x00\x10\x00\x00\x00\x01" + bytes(6) + bytes([203]) + bytes(4) + bytes([240])
    script = Script().log_on().exchange(unknown + bytes([sum(unknown) % 256]))
    assert (script.reports, script.happened(FlowViolated)) == ([1], [])
