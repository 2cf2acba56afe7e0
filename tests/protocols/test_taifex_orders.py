"""Orders on the link, and the lines that only listen."""

import pytest

from protocols.flow import FlowLimiter
from protocols.link import Broken, FlowViolated, GapLeft, KillSwitchAnswered, LogonInvited, Refused
from protocols.taifex import codec
from protocols.taifex.copy_link import CopyLink
from protocols.taifex.executions import READERS
from protocols.taifex.link import Link, Logon
from tests.frames import frame, l10, l30, l41, l50, reference_vectors, report
from tests.protocols.script import Script

TERMS = codec.decode(report(1)).fields | {"ExecType": "0", "order_source": "A", "info_source": "999"}
del TERMS["hdr"]
QUOTE = TERMS | {"BidPx": 1, "OfferPx": 2, "BidSize": 1, "OfferSize": 1}


def send(script, *messages):
    script.link.send(messages, script.now)
    numbers = [message["hdr"]["MsgSeqNum"] for message in script.collect().unread]
    script.unread = []
    return numbers


def test_the_table_of_2_2_9():
    logon = Logon(fcm_id=610, session_id=1, system_type=20)
    first = Script(stored=697, link=Link(logon, FlowLimiter(100), last_sent=252)).log_on(end=697)
    assert send(first, *[("R01", TERMS)] * 3, ("R09", QUOTE)) == [253, 254, 255, 256]
    first.exchange(report(698), report(699))
    assert send(first, *[("R01", TERMS)] * 2) == [257, 258]

    second = Script(stored=699, link=Link(logon, FlowLimiter(100), first.link.last_sent))
    second.up_to_l40(end=702).broker("L40", request_start_seq=699)
    second.exchange(l41(report(700), report(701), report(702))).broker("L42").exchange(l50()).broker("L60")
    # Step 29 is the caller's to choose. Queries take no number, so step 31's jump cannot happen.
    assert send(second, ("R01", TERMS | {"ExecType": "I"}), ("R01", TERMS), ("R01", TERMS)) == [0, 259, 260]
    second.exchange(report(703), l10(207)).broker("L10")
    assert first.reports + second.reports == list(range(698, 704))


def test_what_was_waiting_when_the_link_restarted_is_never_sent():
    script = Script().log_on(limit=16)
    assert len(send(script, *[("R01", TERMS)] * 30)) < 16
    script.exchange(l10()).wait(1.1).log_on(limit=16).wait(3).broker()


OTHER_PEOPLES = [bytes.fromhex(vector["hex"]) for vector in reference_vectors("frames")]


@pytest.mark.parametrize(
    "raw", [report(7), *(raw for raw in OTHER_PEOPLES if codec.decode(raw).type in READERS)], ids=len
)
def test_the_fast_readers_agree_with_the_codec(raw):
    message = codec.decode(raw)
    read = READERS[message.type](raw)
    assert (read.member, read.order_no.rstrip(), read.side) == (
        message["fcm_id"],
        message["order_no"],
        message["Side"],
    )
    assert (read.reference, read.status) == (message["ord_id"], message["status_code"])
    assert (read.leaves, read.price) == (message.fields.get("LeavesQty", 0), message.fields.get("Price", 0))


def copied(rpt_seq):
    return report(0, rpt_seq=rpt_seq, order_no=f"A{rpt_seq:04}")


def r16(status=0):
    return frame("R16", status_code=status, member_id=610, target_id=7, req_cm_seq=0)


def start(script, held):
    script.broker("L10").exchange(l10()).broker("L20").exchange(l30(0)).broker(
        "L40", request_start_seq=0, ap_code=7
    )
    return script.exchange(l50()).broker("L60", "R15", member_id=610, target_id=7, req_cm_seq=held or 1)


def copy_line(stored=0):
    link = CopyLink(Logon(610, 11, 20, ap_code=7), FlowLimiter(100), member_id=610, target_id=7)
    return start(Script(stored, link=link), stored)


@pytest.mark.parametrize("first", [5, 6])
def test_a_copy_resumes_whether_or_not_the_exchange_repeats_the_number_asked_for(first):
    script = copy_line(stored=5).exchange(r16(), *map(copied, range(first, 9))).broker()
    assert script.reports == [6, 7, 8]


def test_a_copy_line_answers_r04_but_never_sends_one():
    script = copy_line().exchange(r16(), frame("R04")).broker("R05").wait(34).broker()
    assert script.link.caution(script.now)
    assert not script.happened(Broken)
    assert script.wait(2).broker().happened(Broken)


def test_a_gap_is_asked_for_again_and_then_left():
    script = copy_line().exchange(r16(), copied(1), copied(4))
    start(script, held=1).exchange(r16(), copied(4), copied(5))
    assert script.reports == [1, 4, 5]
    assert script.happened(GapLeft) == [GapLeft(2, 3)]


def test_a_number_used_before_is_handed_over_for_comparison_once():
    script = copy_line(stored=5).exchange(r16(), copied(1))
    start(script, held=5).exchange(r16(), *map(copied, range(1, 8))).broker()
    assert script.happened(LogonInvited)[-1].out_of_turn == (1, copied(1))
    assert script.reports == [6, 7]


def test_a_refused_r15_needs_a_person_but_spends_no_logon():
    assert [each.spent_logon for each in copy_line().exchange(r16(208)).happened(Refused)] == [False]


@pytest.mark.parametrize("then", [0, 240])
def test_status_240_on_a_reply_is_one_violation(then):
    script = Script().log_on().exchange(report(1, status_code=240), l10(then))
    assert len(script.happened(FlowViolated)) == 1


def test_r18_gives_up_its_command_and_nothing_after_it():
    command = "K1012100010000100001004"
    script = Script().log_on().exchange(frame("R18", data=f"{command}\0x"), frame("R18", data="K101\0x"))
    assert script.happened(KillSwitchAnswered) == [KillSwitchAnswered(command, 0)]
