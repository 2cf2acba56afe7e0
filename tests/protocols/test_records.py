from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocols.records import Layout, RecordError
from protocols.taifex.files import LAYOUTS

GROUP = {"name": "legs", "count": "count", "fields": ["price S9(4)"]}
LAYOUT = Layout.parse(["name X(6)", "rate 9(2)V9(2)", "count 9(1)", GROUP])


def test_a_record_is_sliced_as_bytes():
    raw = "功會碁".encode("cp950") + b"01502+0012-0300"
    values = {"name": "功會碁", "rate": Decimal("1.5"), "count": 2, "legs": [{"price": 12}, {"price": -300}]}
    assert LAYOUT.read(raw) == (values, len(raw))
    assert LAYOUT.write(values) == raw


@pytest.mark.parametrize(("code", "size"), [("P06", 12), ("P08", 160), ("PA8", 170), ("P09", 100)])
def test_the_shipped_layouts_have_their_known_sizes(code, size):
    assert sum(field.size for field in LAYOUTS[code].fields) == size


@pytest.mark.parametrize(
    "changes",
    [
        {"name": "1234567"},
        {"name": "a\nb"},
        {"rate": "1.234"},
        {"rate": -1},
        {"rate": "1e99999"},
        {"rate": None},
    ],
)
def test_a_value_that_does_not_fit_is_never_cut_or_rounded(changes):
    with pytest.raises(RecordError, match=next(iter(changes))):
        LAYOUT.write({"name": "a", "rate": 1} | changes)


@pytest.mark.parametrize("fields", [[], "X(1)", ["a Z(1)"], ["a X(1) ("], ["a X(1)", "a X(1)"], [GROUP], [3]])
def test_a_bad_layout_is_refused(fields):
    with pytest.raises(RecordError):
        Layout.parse(fields)


@given(st.lists(st.sampled_from([b"0", b"1", b"+", b" ", b"\n", b"\0", b"\xa4"]), max_size=60).map(b"".join))
def test_any_bytes_give_records_or_name_the_bad_one(data):
    try:
        result = str(list(LAYOUT.records(data)))
    except RecordError as error:
        result = str(error)
    assert result.startswith(("[", "Record "))


@pytest.mark.parametrize(
    "fields",
    [
        ["a X(1) a{99999999999999999999}"],
        ["a X(1) (?a)(?u)"],
        ["filler 9(1)", "filler X(1)", GROUP | {"count": "filler"}],
        ["count 9(1)", GROUP | {"name": "\0"}],
        ["\0 TMP"],
    ],
)
def test_a_layout_that_could_not_be_used_or_stored_is_refused(fields):
    with pytest.raises(RecordError):
        Layout.parse(fields)


def test_a_wide_number_keeps_every_digit_and_a_numeric_filler_is_zeros():
    layout, raw = Layout.parse(["sum 9(30)V9(2)", "filler 9(2)"]), b"1234567890" * 3 + b"1200"
    values, _end = layout.read(raw)
    assert (str(values["sum"]), layout.write(values)) == ("1234567890" * 3 + ".12", raw)
