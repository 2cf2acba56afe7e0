"""The links of TWSE and TPEx on a fake clock. The exchange's side is typed out from the manuals' tables."""

import io
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocols import link as events
from protocols.decoders import twse_tmp
from protocols.link import Now, Stage
from protocols.twse import codec, framing, status
from protocols.twse.file_link import ReceiveLink, SendLink
from protocols.twse.link import Settings
from protocols.twse.markets import BUSINESSES, FIXED_PRICE, ODD_LOT, REGULAR, Market
from protocols.twse.order_link import OrderLink, Question
from protocols.twse.report_link import ReportLink
from tests.frames import reference_file, with_reference_data

# 09:46:34 in Taipei.
EPOCH = datetime(2026, 1, 5, 1, 46, 34, tzinfo=UTC).timestamp()
TWSE, EXTENDED = Settings(Market.TWSE, "9999", "04"), Settings(Market.TWSE, "9999", "02", is_extended=True)
ORDER = b"999904A00011234567 2330  010000000000005B0020"
ACCEPTANCE = ORDER + b"20260105094634123000000000005"


def control(code):
    return b"\xfe\xfe" + code + b"\x00\x00\xef\xef"


def tmp(codes, body=b"", status=0):
    message = b"%b083000%02d%b" % (codes, status, body)
    return b"\xfe\xfe00" + len(message).to_bytes(2) + message + b"\xef\xef"


def file_message(codes, body, status=0):
    return tmp(b"20" + codes, b"00009999%04d%b" % (len(body), body), status)


def trade(seq, mark=b" ", digits=8):
    return b"2330  000000010100000000946341230BA000112345670%0*d9999%08d%b" % (digits, seq, seq, mark)


def r3(*trades, subsystem=b"50"):
    return tmp(subsystem + b"1000", b"%04d%02d%b" % (sum(map(len, trades)), len(trades), b"".join(trades)))


class Script:
    def __init__(self, link, stored=0):
        self.link, self.stored, self.time = link, stored, 0.0
        self.sent, self.entries, self.events = [], [], []
        link.open(self.now)

    @property
    def now(self):
        return Now(self.time, EPOCH + self.time)

    @property
    def reports(self):
        return [seq for _, _, seq, _, _ in self.entries if seq]

    def do(self, step, *arguments):
        """Returns what we sent: each message without its time."""
        step(*arguments, self.now)
        to_send, entries, news = self.link.take_output()
        self.entries += entries
        self.events += news
        (deframer := framing.Deframer()).feed(to_send)
        self.sent += (frames := list(deframer))
        said = [frame[6:12] + frame[18:-2] for frame in frames if len(frame) > 8]
        said += [frame[2:4] for frame in frames if len(frame) == 8]
        if any(isinstance(each, events.LogonInvited) for each in news):
            said += self.do(self.link.log_on, max([self.stored, *self.reports]), "1234")
        return said

    def hear(self, *frames):
        return self.do(self.link.receive, b"".join(frames))

    def wait(self, seconds, heartbeats=True):
        said = []
        for _ in range(seconds):
            self.time += 1
            said += self.hear(control(b"11")) if heartbeats else []
            if self.link.next_deadline(self.now) <= self.time:
                said += self.do(self.link.tick)
        return said

    def log_on(self):
        link = b"%02d" % self.link.settings.market.link_subsystem
        self.hear(control(b"10"), tmp(link + b"1000"), tmp(link + b"2002", b"567"))
        return self.hear(tmp(link + b"2004"))

    def of(self, kind):
        return [each for each in self.events if isinstance(each, kind)]


def live(link, stored=0):
    (script := Script(link, stored)).log_on()
    return script


@with_reference_data
def test_our_bytes_are_those_of_an_independent_logon():
    traces = reference_file("twse-logon-trace.txt").read_text().strip().split("\n\n")
    for market, trace in zip(Market, traces, strict=True):
        settings = Settings(market, "9999", "04", silence_seconds=26, heartbeat_seconds=25)
        script, expected = Script(OrderLink(settings, REGULAR)), []
        for time, speaker, data, *_ in map(str.split, trace.splitlines()):
            script.wait(int(float(time) - script.time), heartbeats=False)
            script.hear(bytes.fromhex(data)) if speaker == "exchange>" else expected.append(data)
        assert [frame.hex() for frame in script.sent] == expected


def test_the_key_is_the_manuals_and_is_not_journalled():
    script = live(OrderLink(TWSE, REGULAR))
    assert framing.body_of(script.sent[2]).endswith(b"5679999096")
    assert [data[-4:-2] for _, name, _, _, data in script.entries if name == "L040"] == [b"00"]


@pytest.mark.parametrize(
    ("code", "outcome", "wait"),
    [
        *((code, events.Broken, 0) for code in (b"21", b"23", b"25", b"77")),
        (b"29", events.Broken, 10),
        *((code, events.Refused, None) for code in (b"22", b"24", b"26")),
    ],
)
def test_each_socket_error_has_its_outcome(code, outcome, wait):
    (script := Script(OrderLink(TWSE, REGULAR))).hear(control(code))
    assert [getattr(each, "wait", None) for each in script.of(outcome)] == [wait]


@pytest.mark.parametrize("code", [1, 2, 3, 4])
def test_a_refused_logon_is_not_tried_again(code):
    script = Script(OrderLink(TWSE, REGULAR))
    script.hear(control(b"10"), tmp(b"101000"), tmp(b"102002", b"567"))
    assert script.hear(tmp(b"102002", b"123", code), tmp(b"101000"), tmp(b"102002", b"456")) == []
    assert [each.spent_logon for each in script.of(events.Refused)] == [True]


def test_the_timers_are_25_and_60_seconds():
    script = live(ReceiveLink(TWSE))
    assert (script.wait(59), script.wait(1)) == ([], [b"11"])
    script.wait(24, heartbeats=False)
    assert not script.of(events.Broken)
    script.wait(1, heartbeats=False)
    assert script.of(events.Broken)


@pytest.mark.parametrize("message", [tmp(b"101000", status=5), tmp(b"103006")])
def test_an_exchange_that_is_shut_is_left_for_a_minute(message):
    script = live(OrderLink(TWSE, REGULAR))
    assert script.hear(message) == ([b"10300700"] if b"103006" in message else [])
    assert script.of(events.StageChanged)[-1].stage is Stage.WAITING
    assert (script.wait(59), script.wait(1)) == ([], [b"10100000"])


@pytest.mark.parametrize(
    ("business", "keep_alive", "reply"), [(REGULAR, b"300002", b"300005"), (ODD_LOT, b"400004", b"400009")]
)
def test_an_order_waits_for_a_keep_alive_and_its_refusal_is_paired_with_it(business, keep_alive, reply):
    script = live(OrderLink(TWSE, business))
    assert script.wait(50) == [keep_alive + b"00"]
    assert script.do(script.link.ask, Question(7, 1, 0, ORDER)) == []
    assert script.hear(tmp(reply)) == [reply[:2] + b"010000" + ORDER]
    script.hear(tmp(reply[:2] + b"0103", status=21))
    assert [each.reference for each in script.of(events.Answered)] == [7]


def test_no_answer_in_90_seconds_or_anothers_answer_relinks():
    script = live(OrderLink(TWSE, REGULAR))
    script.do(script.link.ask, Question(7, 1, 0, ORDER))
    assert script.wait(90) == [b"11", b"10100091"]
    script.log_on()
    script.do(script.link.ask, Question(8, 1, 0, ORDER))
    assert script.hear(tmp(b"300101", ACCEPTANCE.replace(b"A0001", b"A0002"))) == [b"10100095"]
    assert not script.of(events.Answered)


def test_fields_are_where_the_facts_put_them():
    accepted = codec.decode(tmp(b"300101", ACCEPTANCE)).to_json()
    assert len(framing.body_of(tmp(b"300101", ACCEPTANCE))) == 88
    wanted = {
        "ORDER-NO": "A0001",
        "PRICE": "1000",
        "QUANTITY": 5,
        "ORDER-TIME": "094634123",
        "AFTER-QUANTITY": 5,
    }
    assert (accepted["type"], wanted.items() <= accepted["fields"].items()) == ("T020", True)
    (record,) = codec.decode(r3(trade(9))).to_json()["fields"]["RECORDS"]
    assert (record["MTHPR"], record["MTHQTY"], record["SEQNO"], record["IVACNO"]) == ("1000", 1, 9, "1234567")
    frames = [
        file_message(b"0000", b"T3000000100"),
        file_message(b"0001", b"T3000000100"),
        tmp(b"830100", ORDER),
    ]
    assert [each["type"] for each in twse_tmp(frames)] == ["F090", "F020", "O110"]


def test_each_market_and_session_reads_a_status_its_own_way():
    def duplicates(market, business):
        return [code for code in range(100) if status.is_duplicate(status.orders(market, business), code)]

    assert [duplicates(market, REGULAR) for market in Market] == [[40], [41]]
    assert duplicates(Market.TPEX, FIXED_PRICE) == [40]
    assert [status.is_not_found(status.orders(Market.TWSE, each), 24) for each in (REGULAR, ODD_LOT)] == [
        False,
        True,
    ]


def test_reports_resume_after_the_stored_one_and_a_gap_is_asked_for_once():
    script = Script(ReportLink(TWSE), stored=4)
    assert script.log_on() == [b"10200500", b"50000000999900000005"]
    resumed = tmp(b"500001", b"999900000005")
    assert script.hear(resumed, r3(trade(4, b"*"), trade(5), trade(7))) == [b"10100000"]
    assert script.log_on()[-1].endswith(b"000006")
    assert script.hear(tmp(b"500001", b"999900000006"), r3(trade(7)), tmp(b"500004")) == [b"50000500"]
    assert (script.reports, script.of(events.GapLeft)) == ([5, 7], [events.GapLeft(6, 6)])
    assert script.hear(tmp(b"502000", b"00000009")) == [b"10100000"]


def test_a_number_that_comes_again_unmarked_is_taken_to_the_journal():
    script = live(ReportLink(TWSE), stored=4)
    script.hear(tmp(b"500001", b"999900000005"), r3(trade(1)))
    script.log_on()
    assert script.of(events.LogonInvited)[-1].out_of_turn == (1, trade(1))


@pytest.mark.parametrize("status", [91, 92, 94, 95, 99])
def test_an_l010_with_a_status_is_acknowledged_and_only_99_asks_for_a_call(status):
    """O-101, 3.4.1.2 (D) and table 3.5-2."""
    script = live(OrderLink(TWSE, REGULAR))
    for _ in range(2):
        assert script.hear(tmp(b"101000", status=status)) == [b"10100100"]
        script.hear(tmp(b"102002", b"567"))
        assert script.hear(tmp(b"102004")) == [b"10200500"]
    assert not script.of(events.Refused)
    assert [each.is_grave for each in script.of(events.Warned)] == [True] * (status == 99)


@pytest.mark.parametrize("code", [86, 89])
def test_86_and_89_end_a_file_transfer_but_stop_only_a_logon(code):
    """O-101: in the file subsystem's table they are a wrong SOURCE-ID and an internal error."""
    script = live(SendLink(TWSE))
    assert script.hear(tmp(b"101000", status=code)) == [b"10100100"]
    assert not script.of(events.Refused)
    script.hear(tmp(b"101000", status=code))
    assert script.of(events.Refused)


def test_a_step_of_the_logon_has_three_minutes():
    """O-101, 3.4."""
    (script := Script(OrderLink(TWSE, REGULAR))).hear(control(b"10"))
    assert (script.wait(179), script.wait(1)) == ([b"11", b"11"], [b"10100091"])


@pytest.mark.parametrize(
    ("settings", "block", "reply"), [(TWSE, b"0102", b"0103"), (EXTENDED, b"0112", b"0113")]
)
def test_an_abort_is_echoed_with_19(settings, block, reply):
    """O-101, 4.4.5.2, 4.4.6.2 (C) 3 (3) and 4.4.7.2."""
    script = live(ReceiveLink(settings))
    script.hear(file_message(b"0000", b"T3000000100"), file_message(block, b"T300ab"))
    assert script.hear(file_message(block, b"T301", 19)) == [b"20%b19999900000004T301" % reply]
    assert script.hear(file_message(b"0000", b"T3100000100", 19)) == [b"20000119999900000011T3100000100"]
    script.hear(file_message(b"0204", b"S10", 19))
    assert script.do(script.link.acknowledge, 1) == [b"20020519999900000003S10"]
    assert [len(script.of(kind)) for kind in (events.FileBegan, events.FileBroke, events.FileCame)] == [
        1,
        1,
        0,
    ]


@pytest.mark.parametrize(
    ("header", "code"), [(b"000199990011", b"86"), (b"000088880011", b"87"), (b"000099990012", b"88")]
)
def test_a_wrong_file_header_relinks_with_the_status_of_its_field(header, code):
    """O-101, 4.4.5.2 (C). There 93 would mean that a file was asked for too often."""
    assert live(ReceiveLink(TWSE)).hear(tmp(b"200000", header + b"T3000000100")) == [b"101000" + code]


@given(st.binary(min_size=1, max_size=9000), st.integers(1, 5000))
def test_a_file_comes_whole_however_it_is_cut_and_is_acknowledged_only_when_stored(content, cut):
    script = live(ReceiveLink(EXTENDED))
    blocks = [content[start : start + 3976] for start in range(0, len(content), 3976)]
    stream = file_message(b"0000", b"B36%08d" % len(content)) + b"".join(
        file_message(b"0112", b"B36%d%b" % (number == len(blocks), block))
        for number, block in enumerate(blocks, 1)
    )
    said = [each for start in range(0, len(stream), cut) for each in script.hear(stream[start : start + cut])]
    assert (len(said), b"".join(each.data for each in script.of(events.FileData))) == (len(blocks), content)
    assert script.do(script.link.acknowledge, 1) == [b"20011300999900000004B361"]
    assert max(len(data) for *_, data in script.entries) < 50


@pytest.mark.parametrize(("settings", "block", "codes"), [(TWSE, 994, b"0103"), (EXTENDED, 3976, b"0113")])
def test_an_upload_goes_in_full_blocks_and_is_in_doubt_only_after_its_last(settings, block, codes):
    script = live(SendLink(settings))
    script.do(script.link.send_file, "M01", block + 1, io.BytesIO(b"x" * (block + 1)).read)
    assert script.hear(file_message(b"0001", b"M01%08d" % (block + 1)))[0].endswith(b"M010" + b"x" * block)
    assert script.hear(file_message(codes, b"M010"))[0].endswith(b"0005M011x")
    script.hear(tmp(b"101000"))
    assert script.of(events.SendingBroke) == [events.SendingBroke(may_have_arrived=True)]


def test_extended_sockets_keep_alive_and_give_up_after_90_seconds():
    sender, receiver = live(SendLink(EXTENDED)), live(ReceiveLink(EXTENDED))
    assert sender.wait(60) == [b"20040800"]
    assert receiver.hear(tmp(b"200408")) == [b"20040900"]
    for script in (sender, receiver):
        assert script.wait(89) == [b"11"]
        assert script.wait(1) == [b"10100091"]


LINKS = [
    *(lambda each=each: OrderLink(TWSE, each) for each in (REGULAR, ODD_LOT, BUSINESSES["lending"])),
    *(lambda kind=kind: kind(EXTENDED) for kind in (ReportLink, SendLink, ReceiveLink)),
]
CODES = [
    b"101000",
    b"102002",
    b"102004",
    b"103006",
    b"300101",
    b"300103",
    b"300005",
    b"310101",
    b"500001",
    b"501000",
    b"502000",
]
BODIES = st.sampled_from(
    [b"", b"567", ACCEPTANCE, b"006801" + trade(1), b"999900000001", b"B3600000002", b"B361xy"]
) | st.binary(max_size=40)
STATUSES = st.sampled_from([0, 0, 0, 5, 19, 92, 95, 99])
FRAMES = (
    st.builds(tmp, st.sampled_from(CODES), BODIES, STATUSES)
    | st.builds(
        file_message, st.sampled_from([b"0000", b"0112", b"0204", b"0306", b"0205"]), BODIES, STATUSES
    )
    | st.builds(framing.wrap, st.binary(max_size=20))
)


@given(st.sampled_from(LINKS), st.lists(FRAMES, max_size=12), st.binary(max_size=9))
def test_nothing_that_the_exchange_sends_raises_or_leaves_a_file_open(make, frames, tail):
    script = live(make())
    for frame in (*frames, tail):
        script.hear(frame)
    script.do(lambda now: script.link.connection_lost())
    assert len(script.of(events.FileBegan)) == len(script.of(events.FileCame | events.FileBroke))
    assert len(list(twse_tmp([*frames, tail]))) >= len(frames)


@pytest.mark.parametrize(
    ("question", "stops"), [(Question(7, 1, 0, ORDER), True), (Question(7, 0, 6, b"999905"), False)]
)
def test_status_89_stops_only_the_socket_that_drew_it(question, stops):
    script = live(OrderLink(TWSE, REGULAR))
    script.do(script.link.ask, question)
    script.hear(tmp(b"300103", status=89))
    assert bool(script.of(events.Refused)) is stops


def test_a_total_below_what_is_held_is_an_alarm_and_a_short_reply_timer_spares_an_idle_socket():
    script = live(ReportLink(TWSE), stored=4)
    script.hear(tmp(b"500001", b"999900000005"), tmp(b"502000", b"00000002"))
    assert [each.is_grave for each in script.of(events.Warned)] == [True]
    assert live(ReceiveLink(Settings(Market.TWSE, "9999", "02", True, reply_seconds=5))).wait(59) == []
