from datetime import UTC, date, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocols.framing import FrameError
from protocols.taifex import codec, status
from protocols.taifex.framing import Deframer, checksum, split
from protocols.taifex.kill_switch import K101, Cmd, Type
from protocols.taifex.layouts import BODIES, MESSAGE_TYPES
from protocols.taifex.reports import fingerprint
from protocols.taifex.systems import SystemType
from tests.frames import corrupted, frame, l10, reference_file, reference_vectors, report

# From the spec's tables, checksum included; an open-ended message with no data.
FRAME_SIZES = {
    "L10": 23, "L20": 19, "L30": 27, "L40": 33, "L41": 24, "L42": 19, "L50": 22, "L60": 19,
    "L70": 18, "L80": 19,
    "R01": 80, "R02": 133, "R03": 44, "R04": 19, "R05": 19, "R06": 135, "R07": 54, "R08": 51, "R09": 84,
    "R11": 23, "R12": 23, "R13": 27, "R14": 34, "R15": 25, "R16": 26, "R17": 18, "R18": 19, "R22": 76,
    "R31": 100, "R32": 153, "R37": 74, "R38": 71, "R39": 104,
}  # fmt: skip


def raw_frame(message_type, body):
    head = (15 + len(body)).to_bytes(2) + bytes(10) + bytes([message_type]) + bytes(4) + body
    return head + bytes([sum(head) % 256])


if reference_file("taifex-vectors.json"):

    @pytest.mark.parametrize("vector", reference_vectors("frames", "framing_only"), ids=lambda v: v["name"])
    def test_reference_vectors_in_both_directions(vector):
        raw = bytes.fromhex(vector["hex"])
        [(name, _, whole)] = split(raw)
        assert name == vector["name"][:3]
        assert codec.decode(whole).fields == vector["fields"]
        assert codec.encode(name, vector["fields"]) == raw

    @pytest.mark.parametrize("vector", reference_vectors("live_l40_key_value"))
    def test_reference_key_values(vector):
        assert codec.key_value(vector["append_no"], vector["password"]) == vector["key_value"]


def test_every_message_has_its_size():
    assert {name: body.size + 18 for name, body in BODIES.items()} == FRAME_SIZES


@given(st.sampled_from(sorted(BODIES)), st.data())
def test_any_body_survives_a_round_trip(name, data):
    layout = BODIES[name]
    body = bytearray(data.draw(st.binary(min_size=layout.size, max_size=layout.size + 9 * layout.open_ended)))
    if "symbol_type" in layout.fields:
        body[layout.offset("symbol_type")] = 2  # the numeric form's filler is not a field
    raw = raw_frame(MESSAGE_TYPES[name], bytes(body))
    assert codec.encode(name, codec.decode(raw).fields) == raw


@given(st.binary(max_size=600))
def test_checksum_is_the_byte_sum(raw):
    assert checksum(raw) == sum(raw) % 256


@pytest.mark.parametrize("size", [256, 257, 258])
def test_checksum_at_its_shortcuts_edge(size):
    assert checksum(b"\xff" * size) == 255 * size % 256


@given(st.lists(st.integers(1, 200), min_size=1))
def test_frames_do_not_depend_on_how_bytes_arrive(sizes):
    frames = [l10(), report(1), frame("R18", data="K102"), report(2, "R32")]
    stream, deframer, found = b"".join(frames), Deframer(), []
    for size in [*sizes, len(stream)]:
        deframer.feed(stream[:size])
        stream = stream[size:]
        found += [raw for _, _, raw in deframer]
    assert found == frames


@given(st.integers(0, 132))
def test_any_changed_byte_is_caught(at):
    with pytest.raises(FrameError):
        list(split(corrupted(report(1), at)))


def test_a_corrupt_length_is_refused_without_waiting_for_it():
    deframer = Deframer()
    deframer.feed(corrupted(report(1), 0)[:17])
    with pytest.raises(FrameError, match="R02 cannot be"):
        list(deframer)


def test_an_unknown_type_is_kept():
    [(name, _, raw)] = split(raw_frame(81, b"\x00\x01"))
    assert (name, codec.decode(raw)["data"]) == ("#81", "0001")


def test_text_is_cp950_and_bad_bytes_are_flagged():
    assert codec.decode(frame("R18", data="碁恒會功")).to_json()["fields"]["data"] == "碁恒會功"
    bad = codec.decode(frame("R18", data=b"A\xff")).to_json()
    assert (bad["fields"]["data"], bad["undecodable"]) == ("A\\xff", {"data": "41ff"})


@pytest.mark.parametrize(
    ("changes", "field"), [({"qty": 70000}, "qty"), ({"order_no": "TOOLONG"}, "order_no")]
)
def test_a_value_that_does_not_fit_names_its_field(changes, field):
    with pytest.raises(ValueError, match=field):
        report(1, **changes)


def test_the_specs_time_example():
    instant = datetime.fromisoformat("2008-03-15T10:45:44.123+08:00")
    assert codec.msg_time(instant.timestamp()) == {"epoch_s": 1205549144, "ms": 123}


def test_the_specs_kill_switch_example():
    command = K101(Type.SESSION, Cmd.ENGAGE, 1, 1, 1, 4)
    assert command.encode() == "K1012100010000100001004"
    assert K101.decode(command.encode()) == command
    assert K101.decode("K102") is None


def test_every_status_in_the_spec_is_explained():
    in_spec = {
        *range(49), 51, 52, 53, *range(61, 66), *range(77, 81), 89, 91, 92, 93, 99, 110, 113, 114, 117, 120,
        121, *range(150, 173), 175, 176, 177, 186, *range(200, 211), 240, 241, 242, 248, 249, 250,
    }  # fmt: skip
    assert in_spec <= set(status.STATUSES)
    assert "not in TMP" in str(status.explain(199))


def test_a_fingerprint_ignores_numbers_and_warnings_but_not_content():
    original = report(7)
    again = report(1, order_no="A0007", ord_id=7, uniq_id=7, status_code=248)
    assert fingerprint(again) == fingerprint(original)
    assert fingerprint(report(7, LeavesQty=1)) != fingerprint(original)


@pytest.mark.parametrize(
    ("system", "taipei", "session"),
    [
        (20, "2027-01-05T07:59", 5),
        (20, "2027-01-05T08:01", 5),  # past midnight in UTC
        (20, "2027-01-06T05:59", 5),
        (10, "2027-01-06T06:00", 6),
        (21, "2027-01-05T23:59", 5),
        (21, "2027-01-06T00:01", 5),  # past midnight in Taipei
        (11, "2027-01-06T14:00", 6),
    ],
)
def test_trading_sessions_cross_both_midnights(system, taipei, session):
    instant = datetime.fromisoformat(f"{taipei}+08:00").astimezone(UTC)
    assert SystemType(system).trading_session(instant) == date(2027, 1, session)
