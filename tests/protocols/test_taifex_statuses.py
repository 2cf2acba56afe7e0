"""Logging off, an exchange that is not open, warnings, and where a copy line starts."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocols.flow import FlowLimiter
from protocols.link import Broken, GapLeft, Learned, LoggedOff, LogonDeferred, Refused, VenueClosed, Warned
from protocols.taifex.copy_link import CopyLink
from protocols.taifex.link import PAUSED_UNTIL, Link, Logon, Phase
from tests.frames import corrupted, frame, l10, l30, l50, report
from tests.protocols.script import Script

ORDER_ID = {"ExecType": "0", "fcm_id": 610, "order_no": "A0001", "ord_id": 1, "user_define": "", "Side": 1}
R13 = ("R13", {"fcm_req_id": 1, "bulletin_req_id": 0, "system_type": 20, "data": "B30"})


def log_off(script):
    assert script.link.log_off(script.now)
    return script.collect().broker("L70")


def caution(script):
    return str(script.link.caution(script.now))


def r03(code, seq):
    return frame("R03", seq, status_code=code, rpt_seq=seq, **ORDER_ID)


def test_reports_are_taken_until_l80_and_nothing_follows_l70():
    """TMP 2.18.7: L70 is answered by L80."""
    script = Script().log_on(limit=4)
    script.link.send([R13] * 3, script.now)
    log_off(script).link.send([R13], script.now)
    script.exchange(report(1), frame("R04"), report(3), corrupted(report(2))).wait(2).broker()
    script.exchange(frame("L80"))
    assert (script.reports, script.happened(LoggedOff)) == ([1], [LoggedOff(is_confirmed=True)])


@pytest.mark.parametrize("answer", [l10(93), frame("L80", status_code=99), b""])
def test_a_logoff_that_is_not_confirmed_never_logs_on_again(answer):
    script = log_off(Script().log_on()).exchange(answer).wait(60).broker()
    assert script.happened(LoggedOff) == [LoggedOff(is_confirmed=False)]


def test_there_is_no_logoff_before_a_logon():
    script = Script().up_to_l40()
    assert not script.link.log_off(script.now)


def test_the_exchanges_own_l70_is_answered():
    """TMP 2.2, the last two flow tables of the English edition."""
    assert Script().log_on().exchange(frame("L70")).broker("L80").happened(Broken)


@pytest.mark.parametrize("code", [1, 2, 4, 99])
def test_an_exchange_that_is_not_open_is_asked_again_on_the_same_connection(code):
    """TMP 3.3.1 and 3.8: these are not a wrong L40, and each disconnect counts."""
    script = Script()
    for _ in range(10):
        script.up_to_l40().broker("L40").exchange(l10(code)).wait(29).broker().wait(1)
    assert script.log_on().link.phase is Phase.LIVE
    assert len(script.happened(LogonDeferred)) == len(script.happened(VenueClosed)) == 10
    assert not script.happened(Refused | Broken | Warned)


def test_a_shut_exchange_that_times_out_is_woken_again():
    script = Script().broker("L10").exchange(l10(1)).wait(10).exchange(l10(91)).broker("L10")
    assert not script.happened(Broken | LogonDeferred)


def test_a_silent_host_is_called_on_one_connection_for_as_long_as_asked():
    """TMP 2.2: an L10 with no answer is sent again."""
    script = Script()
    script.link.keep_waking(until=600)
    assert not script.wait(599).broker(*["L10"] * 60).happened(Broken)
    assert script.wait(41).happened(Broken)


@pytest.mark.parametrize("code", [204, 205])
def test_only_205_may_be_our_own_old_connection(code):
    [refused] = Script().up_to_l40().exchange(l10(code)).happened(Refused)
    assert refused.may_be_logged_on == (code == 205)


@pytest.mark.parametrize("name", ["R02", "R22", "R32"])
@pytest.mark.parametrize("code", [200, 248, 249, 250])
def test_a_warning_on_a_numbered_report_is_shown_for_a_while(name, code):
    """TMP 3.8: a warning rides on the status_code of each reply."""
    script = Script().log_on().exchange(*(report(seq, name, status_code=code) for seq in (1, 2)))
    [warning] = script.happened(Warned)
    assert f"Status {code}" in str(warning.text)
    assert f"Status {code}" in caution(script)
    script.time += 301
    assert (script.reports, caution(script)) == ([1, 2], "")


@pytest.mark.parametrize(("code", "seq"), [(89, 1), (99, 0), (241, 1)])
def test_a_line_that_takes_no_orders_is_impaired_until_it_takes_one(code, seq):
    """TMP 3.3.1. By 2.1.1, an R03 with 99 has no number."""
    script = Script().log_on().exchange(r03(code, seq))
    script.exchange(report(seq + 1, ExecType="F"), r03(20, seq + 2), frame("R04"))
    assert f"Status {code}" in caution(script)
    assert script.link.is_impaired(script.now)
    assert [warning.is_grave for warning in script.happened(Warned)] == [code != 241]
    script.exchange(report(seq + 3, ExecType="0"))
    assert (caution(script), script.link.is_impaired(script.now)) == ("", False)


@pytest.mark.parametrize("code", [99, 241])
def test_a_logon_ends_a_fault_but_not_a_pause(code):
    script = Script().log_on().exchange(l10(code)).log_on()
    assert script.link.is_impaired(script.now) == (code == 241)
    script.time += 301
    assert not script.link.is_impaired(script.now)


def test_a_pause_outlasts_its_connection_until_an_order_is_taken():
    [learned] = Script().log_on().exchange(r03(241, 1)).happened(Learned)
    link = Link(Logon(610, 1, 20), FlowLimiter(100), paused_until=learned.facts[PAUSED_UNTIL])
    script = Script(link=link).log_on()
    assert link.is_impaired(script.now)
    script.exchange(report(1, ExecType="0"))
    assert (link.is_impaired(script.now), script.happened(Learned)) == (False, [Learned({PAUSED_UNTIL: 0})])


class CopyExchange:
    """Serves a copy line under one reading of R15 (TMP 2.5.4.1)."""

    def __init__(self, made, includes_start, zero_is_now):
        self.made, self.includes_start, self.zero_is_now = made, includes_start, zero_is_now
        self.script = Script(link=CopyLink(Logon(610, 11, 20, 7), FlowLimiter(0), 610, 7))
        self.asked, self.sent = [], None

    def run(self, seconds):
        for _ in range(seconds):
            self._answer()
            self.script.exchange(frame("R04")).wait(1)

    def _answer(self):
        script, answers = self.script, {"L10": l10(), "L20": l30(0), "L40": l50(limit=0)}
        while script.unread or (self.sent is not None and self.sent < self.made):
            if not script.unread:
                self.sent += 1
                script.exchange(report(0, rpt_seq=self.sent))
            elif (message := script.unread.pop(0)).type == "R15":
                self.asked.append(asked := message["req_cm_seq"])
                self.sent = asked - self.includes_start if asked else self.made * self.zero_is_now
                script.exchange(frame("R16", member_id=610, target_id=7, req_cm_seq=asked))
            elif message.type in answers:
                self.sent = None
                script.exchange(answers[message.type])


@pytest.mark.parametrize("reading", [(True, True), (True, False), (False, False)])
@given(st.integers(0, 3), st.lists(st.tuples(st.sampled_from([1, 4, 41]), st.integers(0, 2)), max_size=3))
def test_a_copy_line_with_nothing_stored_gets_every_report_once(reading, made, steps):
    exchange = CopyExchange(made, *reading)
    for seconds, more in [(42, 0), *steps] if made else [*steps, (1, 2)]:
        exchange.made += more
        exchange.run(seconds)
    assert exchange.asked[0] == 1
    assert exchange.script.reports == list(range(1, exchange.made + 1))
    assert not exchange.script.happened(Broken | GapLeft)


def test_a_first_report_that_neither_number_brings_is_left_as_a_gap():
    exchange = CopyExchange(3, includes_start=False, zero_is_now=True)
    exchange.run(2)
    assert "report 1" in caution(exchange.script)
    exchange.run(5)
    assert (exchange.asked, exchange.script.reports) == ([1, 0, 1], [2, 3])
    assert exchange.script.happened(GapLeft) == [GapLeft(1, 1)]


def test_a_copy_line_with_no_reports_settles():
    exchange = CopyExchange(0, includes_start=True, zero_is_now=True)
    exchange.run(200)
    assert (exchange.asked, caution(exchange.script)) == ([1, 0, 1], "")
