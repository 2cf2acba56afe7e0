"""Report numbers of six and eight digits (O-101 V1.7, 6.9; O-001 V6.2, 12 to 17)."""

from hashlib import blake2b

import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocols import link as events
from protocols.link import Stage
from protocols.records import RecordError
from protocols.twse import codec, trades
from protocols.twse.layouts import TRADE
from protocols.twse.link import Settings
from protocols.twse.markets import Market
from protocols.twse.report_link import ReportLink, SequenceWidth
from tests.protocols.test_twse import TWSE, Script, control, live, r3, tmp, trade

TPEX = Settings(Market.TPEX, "9999", "03")
WIDTHS = st.sampled_from([6, 8])


def r2(start, subsystem=b"95", status=0):
    return tmp(subsystem + b"0001", b"9999" + start, status)


def start_seq(script):
    """Logs on, and returns R1's START-SEQ."""
    return script.log_on()[-1][12:]


def is_live(script):
    return script.of(events.StageChanged)[-1].stage is Stage.LIVE


@given(st.integers(1, 999_999), WIDTHS, st.sampled_from([b" ", b"*"]))
def test_a_trade_reads_alike_and_has_one_fingerprint_in_either_width(seq, digits, mark):
    record, old = trade(seq, mark, digits), trade(seq, digits=6)
    assert trades.read_trade(record) == (
        *("2330", 1, 10_000_000, 35_194_123, 0, True, "A0001", "1234567", "0", seq, "9999", seq),
    )
    fields = codec.read(TRADE, record)
    assert (fields["SEQNO"], fields["BROKER-ID"], fields["RECNO"]) == (seq, "9999", seq)
    assert codec.decode(r3(record, record))["RECORDS"] == [fields, fields]
    assert codec.fingerprint(record) == int.from_bytes(blake2b(old[:47] + old[53:65], digest_size=8).digest())


@pytest.mark.parametrize("record", [trade(1)[:-1], trade(1).replace(b"B", b"X"), b"2330  -" + trade(1)[7:]])
def test_a_bad_trade_is_refused(record):
    with pytest.raises(RecordError):
        trades.read_trade(record)


@pytest.mark.parametrize(("digits", "count"), [(6, 34), (8, 33), (8, 0)])
def test_a_file_of_trades_is_cut_rightly_when_its_size_fits_both_widths(digits, count):
    records = [trade(seq, b"*", digits) for seq in range(1, count + 1)]
    assert trades.in_file(b"".join(records)) == records
    with pytest.raises(RecordError):
        trades.in_file(b"".join(records) + b"2330")


def test_twse_gets_eight_digits_and_counts_past_a_million():
    script = Script(ReportLink(TWSE), stored=999_999)
    assert start_seq(script) == b"01000000"
    padded = tmp(b"501000", b"  68 1" + trade(1_000_001))
    script.hear(r2(b"01000000", b"50"), r3(trade(1_000_000)), padded, tmp(b"502000", b"01000001"))
    assert (script.reports, is_live(script)) == ([1_000_000, 1_000_001], True)
    assert not script.of(events.Warned | events.GapLeft)


@pytest.mark.parametrize(
    "refusal", [tmp(b"911000", status=92), tmp(b"911000"), r2(b"", status=12), r2(b"00000500")]
)
def test_tpex_is_tried_with_the_other_width_on_the_same_connection(refusal):
    script = Script(ReportLink(TPEX, width := SequenceWidth.of(Market.TPEX)), stored=4)
    assert start_seq(script) == b"000005"
    script.hear(refusal)
    assert start_seq(script) == b"00000005"
    script.hear(r2(b"00000005"), r3(trade(5), subsystem=b"95"))
    assert (script.reports, width.proven, script.of(events.Broken | events.Refused)) == ([5], 8, [])
    assert start_seq(Script(ReportLink(TPEX, SequenceWidth.of(Market.TPEX, proven=8)))) == b"00000001"


def test_a_dropped_connection_changes_a_width_that_has_worked_only_the_second_time():
    def cut(width):
        asked = start_seq(script := Script(ReportLink(TPEX, width)))
        script.link.connection_lost()
        return len(asked)

    unproven, proven = SequenceWidth.of(Market.TPEX), SequenceWidth.of(Market.TPEX, proven=6)
    assert [cut(unproven) for _ in range(2)] == [6, 8]
    assert [cut(proven) for _ in range(3)] == [6, 6, 8]


@pytest.mark.parametrize(("setting", "second"), [(None, b"00000001"), (6, b"000001")])
def test_two_refusals_name_the_setting_and_wait_a_minute(setting, second):
    script = live(ReportLink(TPEX, SequenceWidth.of(Market.TPEX, setting)))
    script.hear(tmp(b"911000", status=92))
    assert start_seq(script) == second
    assert script.hear(tmp(b"911000", status=92)) == []
    ((reason, wait),) = [(str(each.reason), each.wait) for each in script.of(events.Broken)]
    assert ("sequence_digits" in reason, wait) == (True, 60)


def test_an_exchange_that_is_shut_says_nothing_of_the_width():
    script = live(ReportLink(TPEX))
    script.hear(tmp(b"911000", status=6))
    assert start_seq(script) == b"000001"


def test_an_r2_below_what_was_asked_is_taken_to_the_journal():
    """O-101, 6.9: R2 has the number that the exchange will start from."""
    script = live(ReportLink(TWSE), stored=9)
    assert script.hear(r2(b"00000007", b"50")) == [b"10100000"]
    script.log_on()
    assert script.of(events.LogonInvited)[-1].venue_seq == 6


def test_what_r6_shows_to_be_missing_is_left_to_r30_if_the_exchange_then_shuts():
    """O-101, 6.7.2."""
    script = live(ReportLink(TWSE), stored=4)
    script.hear(r2(b"00000005", b"50"), tmp(b"502000", b"00000009"), tmp(b"103006"))
    assert script.of(events.GapLeft) == [events.GapLeft(5, 9)]


def test_a_width_that_is_being_tried_outlives_its_connection():
    script = live(ReportLink(TPEX))
    script.do(lambda now: script.link.connection_lost())
    facts = script.of(events.Learned)[-1].facts
    assert [SequenceWidth.of(Market.TPEX, setting).with_facts(facts).digits for setting in (None, 6)] == [
        8,
        6,
    ]


def test_a_change_of_host_during_the_logon_makes_the_socket_resume_afresh():
    script = Script(ReportLink(TWSE), stored=4)
    script.hear(control(b"10"), tmp(b"101000"), tmp(b"102002", b"567"))
    script.do(script.link.probe)
    assert script.hear(tmp(b"102004")) == [b"10200500", b"10100000"]
    assert start_seq(script) == b"00000005"
