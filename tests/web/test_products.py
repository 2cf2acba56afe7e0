"""What a product covers. Limits ask `of`, and kill switches and searches use `pattern`."""

import pytest

from console import statements
from console.errors import Invalid
from sessions_app.orders import products
from tests.web.conftest import load

# Each symbol, and the products that it is in besides itself.
SYMBOLS = {
    "TXFA7": {"TXF"},
    "TXFB7": {"TXF"},
    "TXFA7/B7": {"TXF", "TXFA7", "TXFB7"},
    "MX1A7/MXFB7": {"MX1", "MXF", "MX1A7", "MXFB7"},
    "TXO23000A7": {"TXO"},
    "TXO23000/22000A7": {"TXO", "TXO23000A7", "TXO22000A7"},
    "TXO23000A7/B7": {"TXO", "TXO23000A7", "TXO23000B7"},
    "TX123000A7/TXOB7": {"TX1", "TXO", "TX123000A7", "TXO23000B7"},
    "TXO23000A7:M7": {"TXO", "TXO23000A7", "TXO23000M7"},
    "TXO23000A7:22000M7": {"TXO", "TXO23000A7", "TXO22000M7"},
    "TXO22000A7-M7": {"TXO", "TXO22000A7", "TXO22000M7"},
    "CDFA7": {"CDF", "2330  SF", "2330  SFA7"},
    "2330  SFA7/B7": {"CDF", "CDFA7", "CDFB7", "CDFA7/B7", "2330  SF", "2330  SFA7", "2330  SFB7"},
    "2330": set(),
    "23301": set(),
    "00631L": set(),
}


def test_python_and_postgresql_agree_on_what_is_in_a_product():
    load("P08.20", "PA8.20")
    expected = {symbol: names | {symbol} for symbol, names in SYMBOLS.items()}
    assert {symbol: products.of(symbol) for symbol in SYMBOLS} == expected
    for name in {"TX", "233", "TXFA"}.union(*expected.values()):
        sql = "SELECT symbol FROM unnest(%s::text[]) AS symbol WHERE symbol ~ %s"
        found = {symbol for (symbol,) in statements.execute(sql, [list(SYMBOLS), products.pattern(name)])}
        assert found == {symbol for symbol, names in expected.items() if name in names}, name


def test_a_product_is_read_as_people_type_it():
    assert [products.read(each) for each in (" txf ", "２３３０", "2330 sf")] == ["TXF", "2330", "2330  SF"]
    for typed in ("", "TX.*", "台積電", "A" * 41):
        with pytest.raises(Invalid):
            products.read(typed)
