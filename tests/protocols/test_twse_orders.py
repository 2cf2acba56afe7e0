"""What is checked before a stock order or a bid is sent, and how an order socket reads the answers."""

from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocols import link as events
from protocols.decoders import twse_tmp
from protocols.link import Stage
from protocols.records import Layout, RecordError, definitions_in
from protocols.twse import accounts, bids, codec, order_checks, status, ticks
from protocols.twse.layouts import ORDER as ORDER_LAYOUT
from protocols.twse.markets import BUSINESSES, ODD_LOT, REGULAR, Market
from protocols.twse.order_link import OrderLink, Question
from tests.frames import reference_file, with_reference_data
from tests.protocols.test_twse import ACCEPTANCE, ORDER, TWSE, live, tmp

START = b"580004A000101178682330  "
TIME = b"2026010515000012"
TERMS = b"010000000000000000005"
RESULT = b"000000000000000000000005000000000010000000"
# Typed from each manual's tables: a request's body, and what its acceptance adds.
BIDS = {
    "lending": (b"31", "V0", START + b"00001234000005Y", TIME + b"000000000005"),
    "auction": (b"70", "A0", START + TERMS, TIME + RESULT),
    "tender": (b"41", "E0", START + b"01" + TERMS, TIME + RESULT),
    "finance-tender": (b"42", "E1", START + b"01" + TERMS, TIME + RESULT),
}


@with_reference_data
def test_every_limit_price_of_a_real_t30_lies_on_its_tick():
    """O-001, T30's table 2. Coarser ticks would refuse some of these prices."""
    layout = Layout.parse(definitions_in("protocols.twse")["T30-tpex"]["fields"])
    stocks = list(layout.records(reference_file("otc-t30.dat").read_bytes()))
    assert len(stocks) == 11_757
    for stock in stocks:
        for name in ("BULL-PRICE", "BEAR-PRICE"):
            ticks.check_tick(stock["STOCK-NO"], stock[name])


@with_reference_data
def test_no_finer_tick_would_fit_the_limits_of_a_real_t30():
    """A limit is the last tick within 10% of the reference, so the next one must lie beyond that."""
    layout = Layout.parse(definitions_in("protocols.twse")["T30-tpex"]["fields"])
    stocks = layout.records(reference_file("otc-t30.dat").read_bytes())
    shares = [each for each in stocks if len(each["STOCK-NO"]) == 4 and each["BULL-PRICE"] < 9995]
    too_fine = [
        each["STOCK-NO"]
        for each in shares
        if each["BULL-PRICE"] + ticks.tick_at(each["STOCK-NO"], each["BULL-PRICE"])
        <= each["LDC-PRICE"] * Decimal("1.1")
    ]
    assert (len(shares) > 800, too_fine) == (True, [])


@pytest.mark.parametrize(
    ("symbols", "steps"),
    [
        ("2330 7303 2881A 2887Z1 2330GA 9105 910322 0015 000101", "0.01 0.01 0.05 0.1 0.5 0.5 1 5"),
        ("0050 00878 006208 00400A 00679B 01001T 020001 02001L", "0.01 0.01 0.01 0.05 0.05 0.05 0.05 0.05"),
        ("030001 08999P 700001 73999U 2330G1", "0.01 0.05 0.1 0.5 1 1 5 5"),
        ("11011 629010 75561 2330GD 9103C1", "0.05 0.05 0.05 0.05 0.05 1 1 5"),
        ("140201 2330F1", "0.05 " * 8),
        ("A12101 F00101", "0.01 " * 8),
    ],
)
def test_a_code_tells_its_ticks(symbols, steps):
    """O-001, T30's table 2."""
    prices = map(Decimal, ("4.99", "5", "10", "50", "100", "150", "500", "1000"))
    for price, step in zip(prices, steps.split(), strict=True):
        assert {ticks.tick_at(symbol, price) for symbol in symbols.split()} == {Decimal(step)}


@given(st.sampled_from(["2330", "0050", "030001", "11011", "A12101"]), st.integers(1, 20_000_000))
def test_the_prices_offered_in_place_of_one_off_its_tick_are_on_theirs(symbol, number):
    price = Decimal(number).scaleb(-4)
    try:
        ticks.check_tick(symbol, price)
    except RecordError as error:
        for nearest in error.text.values["nearest"].split(" / "):
            ticks.check_tick(symbol, Decimal(nearest))
    else:
        assert price == round(price, 2)


@pytest.mark.parametrize(
    ("broker", "first_six", "digit"),
    [
        ("5800", "011786", 8),
        ("5801", "011786", 7),
        ("5800", "000001", 4),
        ("5801", "000000", 0),
        *((broker, "011786", 8) for broker in ("580A", "580K", "580j")),
        *((broker, "011786", 7) for broker in ("580B", "580a")),
        ("580Z", "011786", 3),
        ("580z", "011786", 2),
    ],
)
def test_the_check_digit_is_the_manuals(broker, first_six, digit):
    """O-008, the notes to B01: its example, and its table of letters."""
    accounts.check_account(broker, f"{first_six}{digit}")
    with pytest.raises(RecordError, match="check digit"):
        accounts.check_account(broker, f"{first_six}{(digit + 1) % 10}")


def test_a_dealers_own_account_needs_no_check_digit():
    """O-001 V6.1 names the account 000000-0 for every dealer."""
    assert accounts.check_digit("581T", "000000") != 0
    accounts.check_account("581T", "0000000")


@pytest.mark.parametrize(
    ("business", "change", "problem"),
    [
        (REGULAR, {"BROKER-ID": "9991"}, "check digit"),
        (REGULAR, {"IVACNO-FLAG": "4"}, "channel"),
        (REGULAR, {"PRICE": "1001"}, "Try 1000 / 1005"),
        (REGULAR, {"QUANTITY": 500}, "499"),
        (REGULAR, {"ORDER-TYPE": "5"}, "cannot buy"),
        (ODD_LOT, {"QUANTITY": 1000}, "999"),
        (ODD_LOT, {"ORDER-TYPE": "1"}, "for cash"),
    ],
)
def test_an_order_with_a_bad_field_is_refused(business, change, problem):
    """O-101 5.8, and the notes to T010 and O010."""
    good = codec.read(ORDER_LAYOUT, ORDER) | {"IVACNO": "1234563", "IVACNO-FLAG": " ", "QUANTITY": 499}
    order_checks.check_order(business, good)
    with pytest.raises(RecordError, match=problem):
        order_checks.check_order(business, good | change)


@pytest.mark.parametrize(
    ("business", "codes"),
    [
        ("regular", "1-5 11-16 18-22 24-36 38 40 43 45-53 89 99"),
        ("fixed-price", "1 2 5 11-16 18-22 24-36 38-41 43 46 47 89 99"),
        ("intraday-odd-lot", "1 2 5 11-15 18-22 24-28 30-33 35 36 40 43 46 47 50 89 99"),
        ("odd-lot", "1 2 11-15 17-27 30-33 35-37 43 45-47 89 99"),
        ("lending", "1 2 11-23 89 99"),
        ("auction", "1 2 11-29 43 89 99"),
        ("tender", "1 2 11-30 43 89 99"),
        ("finance-tender", "1 2 11-30 89 99"),
    ],
)
def test_each_session_has_just_the_statuses_of_its_manual(business, codes):
    """The status tables of O-001, O-019, O-037, O-002, O-004, O-005, O-018 and O-024."""
    ranges = [each.split("-") for each in codes.split()]
    listed = {code for ends in ranges for code in range(int(ends[0]), int(ends[-1]) + 1)}
    assert set(status.orders(Market.TWSE, BUSINESSES[business])) == listed


@pytest.mark.parametrize("business", ["regular", "fixed-price", "intraday-odd-lot", "odd-lot"])
def test_status_27_bars_a_dealer_from_securities_shares(business):
    """O-001 V6.1, O-019 V2.1, O-037 V1.1 and O-002 V2.1."""
    assert "securities firms" in str(status.explain(status.orders(Market.TWSE, BUSINESSES[business]), 27))


def test_a_refusal_whose_advice_is_to_check_a_field_is_a_field_error():
    """O-101 5.8, with the tables of O-001 and O-002."""

    def errors(business):
        table = status.orders(Market.TWSE, business)
        return [code for code in range(100) if status.is_field_error(table, code)]

    assert errors(REGULAR) == [5, *range(11, 17), *range(18, 23), *range(24, 28), 29, 35, 36, 40, 46, 47, 49]
    assert errors(ODD_LOT) == [*range(11, 16), *range(17, 28), 37, 45, 46, 47]


def test_messages_have_the_ids_of_their_manuals():
    """O-002 numbers its keep-alives apart from the rest, and O-019 has a query of totals."""
    totals = tmp(b"320007", b"      1415" + b"%010d" * 4 % (1, 20, 3, 40))
    frames = [*map(tmp, (b"400004", b"400009", b"400006", b"330002", b"310003", b"420004")), totals]
    decoded = list(twse_tmp([*frames, tmp(b"900100", b"anything")]))
    assert [each["type"] for each in decoded] == [
        "O070",
        "O080",
        "O090",
        "O140",
        "V030",
        "E160",
        "P080",
        "90/01/00",
    ]
    assert (decoded[-2]["fields"]["SELL-SHR"], decoded[-1]["fields"]["BODY"]) == (40, "anything")


@pytest.mark.parametrize("business", BIDS)
def test_a_bid_and_its_acceptance_are_read_by_field(business):
    """V010 and V020 in O-004, A010 and A020 in O-005, E010 and E020 in O-018, E110 and E120 in O-024."""
    subsystem, prefix, body, result = BIDS[business]
    request, acceptance = twse_tmp([tmp(subsystem + b"0100", body), tmp(subsystem + b"0101", body + result)])
    assert (request["type"], acceptance["type"]) == (f"{prefix}10", f"{prefix}20")
    price = "0.1234" if business == "lending" else "1000"
    wanted = {"IVACNO": "0117868", "STOCK-NO": "2330", "PRICE": price, "QUANTITY": 5, "AFTER-QUANTITY": 5}
    assert wanted.items() <= acceptance["fields"].items()
    assert bids.FORMATS[int(subsystem)].check(bids.NEW, body, "5801", "04")["ORDER-NO"] == "A0001"


@pytest.mark.parametrize(
    ("business", "old", "new", "problem"),
    [
        ("auction", b"5800", b"5900", "not a branch"),
        ("auction", b"580004", b"580005", "PVC-ID"),
        ("auction", b"A0001", b"A00-1", "ORDER-NO"),
        ("auction", b"A0001", b"A001 ", "ORDER-NO"),
        ("auction", b"0117868", b"0117867", "check digit"),
        ("auction", b"2330  ", b"      ", "STOCK-NO"),
        ("auction", b"2330  ", b"2330\0\0", "spaces"),
        ("auction", b"2330  ", b"2330 ", "45 bytes"),
        ("auction", b"  0100", b"  0000", "PRICE must be above 0"),
        ("auction", b"  01000", b"  01001", "off the tick"),
        ("auction", b"0005", b"0000", "QUANTITY must be above 0"),
        ("auction", b"0005", b"000x", "QUANTITY"),
        ("tender", b"  01", b"  00", "STK-SEQ-NO"),
        ("lending", b"Y", b"y", "KEEP"),
    ],
)
def test_a_bid_with_a_bad_field_is_refused(business, old, new, problem):
    """The notes to A010 in O-005, E010 in O-018 and V010 in O-004."""
    subsystem, _, body, _ = BIDS[business]
    with pytest.raises(RecordError, match=problem):
        bids.FORMATS[int(subsystem)].check(bids.NEW, body.replace(old, new), "5800", "04")


@given(st.sampled_from(list(BIDS.values())), st.integers(0, 38), st.binary(max_size=2), st.integers(0, 6))
def test_a_bid_that_passes_its_check_is_written_back_byte_for_byte(bid, place, noise, function):
    bid_format, body = bids.FORMATS[int(bid[0])], bid[2][:place] + noise + bid[2][place + 1 :]
    try:
        fields = bid_format.check(function, body, "5800", "04")
    except RecordError:
        return
    assert bid_format.request.write(fields) == body


def test_an_acceptance_for_another_branch_or_bid_is_no_answer():
    """O-101 5.3.2: check each acceptance, and log on again after a message out of step."""
    _, _, body, result = BIDS["auction"]
    for business, asked, answer in (
        (REGULAR, ORDER, tmp(b"300101", ACCEPTANCE.replace(b"9999", b"9991"))),
        (BUSINESSES["auction"], body, tmp(b"700101", body.replace(b"A0001", b"A0002") + result)),
    ):
        script = live(OrderLink(TWSE, business))
        script.do(script.link.ask, Question(7, 1, 0, asked))
        assert (script.hear(answer), script.of(events.Answered)) == ([b"10100095"], [])


@pytest.mark.parametrize(("code", "count"), [(21, 1), (48, 0), (50, 0)])
def test_the_link_reports_each_field_error(code, count):
    """O-101 5.8."""
    script = live(OrderLink(TWSE, REGULAR))
    script.do(script.link.ask, Question(7, 1, 0, ORDER))
    script.hear(tmp(b"300103", status=code))
    assert len(script.of(events.FieldRefused)) == count


def test_status_89_stops_a_lending_socket():
    """O-004: V030 has FUNCTION-CODE 00, whatever it refuses."""
    script = live(OrderLink(TWSE, BUSINESSES["lending"]))
    script.do(script.link.ask, Question(7, 1, 0, BIDS["lending"][2]))
    script.hear(tmp(b"310003", status=89))
    assert (len(script.of(events.Answered)), len(script.of(events.Refused))) == (1, 1)


def test_a_socket_is_not_live_once_the_exchange_says_that_the_session_is_over():
    """O-101 5.4.2 (C)."""
    script = live(OrderLink(TWSE, REGULAR))
    script.wait(50)
    script.hear(tmp(b"300003", status=1))
    for answer, stage in ((tmp(b"300003", status=1), Stage.WAITING), (tmp(b"300005"), Stage.LIVE)):
        assert script.of(events.StageChanged)[-1].stage is Stage.WAITING
        assert script.wait(60) == [b"10100000"]
        assert script.log_on()[-1] == b"30000200"
        assert not script.link.is_free
        script.hear(answer)
        assert script.of(events.StageChanged)[-1].stage is stage
