from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocols.orders import Side
from protocols.taifex import symbols

OPPOSED, ALIKE = [Side.SELL, Side.BUY], [Side.BUY, Side.BUY]
# 3.5.2 and 3.5.3: the symbol, its legs, its comb_op, and the legs' sides when it is bought.
EXAMPLES = [
    ("TXO05200/05100C3", "TXO05200C3", "TXO05100C3", 1, OPPOSED),
    ("TXO05200/05300N3", "TXO05200N3", "TXO05300N3", 1, OPPOSED),
    ("TXO05200F3/I3", "TXO05200F3", "TXO05200I3", 2, OPPOSED),
    ("TXO05200R3/S3", "TXO05200R3", "TXO05200S3", 2, OPPOSED),
    ("TXO05200D3:P3", "TXO05200D3", "TXO05200P3", 3, ALIKE),
    ("TXO05200D3:05100P3", "TXO05200D3", "TXO05100P3", 4, ALIKE),
    ("TXO05200G3-S3", "TXO05200G3", "TXO05200S3", 5, OPPOSED),
    ("TXO06500C6/TX4C6", "TXO06500C6", "TX406500C6", 2, OPPOSED),
    ("TX106300O6/TXOO6", "TX106300O6", "TXO06300O6", 2, OPPOSED),
    ("1303  SO05200/05100C3", "1303  SO05200C3", "1303  SO05100C3", 1, OPPOSED),
    ("1303  SO05200/05300N3", "1303  SO05200N3", "1303  SO05300N3", 1, OPPOSED),
    ("1303  SO05200F3/I3", "1303  SO05200F3", "1303  SO05200I3", 2, OPPOSED),
    ("1303  SO05200R3/S3", "1303  SO05200R3", "1303  SO05200S3", 2, OPPOSED),
    ("1303  SO05200D3:P3", "1303  SO05200D3", "1303  SO05200P3", 3, ALIKE),
    ("1303  SO05200D3:05100P3", "1303  SO05200D3", "1303  SO05100P3", 4, ALIKE),
    ("1303  SO05200G3-S3", "1303  SO05200G3", "1303  SO05200S3", 5, OPPOSED),
    ("MXFA6/C6", "MXFA6", "MXFC6", 2, OPPOSED),
    ("MXFC6/MX4C6", "MXFC6", "MX4C6", 2, OPPOSED),
    ("MX1O6/MXFO6", "MX1O6", "MXFO6", 2, OPPOSED),
    ("1303  SFF3/I3", "1303  SFF3", "1303  SFI3", 2, OPPOSED),
]


@pytest.mark.parametrize(("text", "first", "second", "comb_op", "bought"), EXAMPLES)
def test_the_specs_spreads(text, first, second, comb_op, bought):
    symbol = symbols.parse(text)
    assert (symbol.legs, symbol.combination) == ((first, second), comb_op)
    assert symbol.leg_sides(Side.BUY) == bought
    assert symbol.leg_sides(Side.SELL) == [side.opposite for side in bought]
    assert symbols.join(first, second, comb_op) == text


@pytest.mark.parametrize(
    "text",
    [
        *("TXO05100/05200C3", "TXO05300/05200N3", "TXO05200F3/R3", "TXO05200P3:D3", "TXO05200D3:Q3"),
        *("TXO05200D3:05200P3", "TXO05200S3-G3", "MXFA6/A6", "MXFA6:M6", "TXFA7/", "/"),
    ],
)
def test_a_spread_that_breaks_the_specs_rules_is_refused(text):
    with pytest.raises(symbols.Unfit):
        symbols.parse(text)


def test_a_symbol_is_read_as_it_is_typed():
    assert symbols.parse(" １３０３ sff3／i3 ").text == "1303  SFF3/I3"


@given(st.text("TXO0512AM7/:- S", max_size=24))
def test_any_text_is_a_symbol_or_a_clear_refusal(text):
    try:
        legs = symbols.parse(text).legs
    except symbols.Unfit:
        legs = ()
    assert not set("".join(legs)) & set("/:-")


@pytest.mark.parametrize(
    ("price", "decimals", "wire"),
    [("123.45", 2, 12345), ("-5", 3, -5000), ("0.29", 2, 29), ("214748", 4, 2147480000)],
)
def test_prices_are_scaled_exactly(price, decimals, wire):
    assert symbols.scale(Decimal(price), decimals) == wire


@pytest.mark.parametrize(("price", "decimals"), [("1.005", 2), ("214748.01", 2), ("30000", 5), ("NaN", 2)])
def test_a_price_is_never_rounded_or_wrapped(price, decimals):
    with pytest.raises(symbols.Unfit):
        symbols.scale(Decimal(price), decimals)


def test_the_account_check_digit():
    assert symbols.account_number("F123456", "123456-7") == 1234567
    assert symbols.account_number("F000000", "0") == 0
    with pytest.raises(symbols.Unfit, match="check digit"):
        symbols.account_number("F123456", "1234568")
