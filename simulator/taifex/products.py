"""The products that each system lists, and the reference files that describe them."""

import calendar
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

from protocols.records import Values
from protocols.taifex.files import LAYOUTS
from protocols.taifex.systems import SystemType

DAY_GROUP, STOCK_DAY_GROUP, NIGHT_GROUP = 1, 5, 10
CALL, PUT = "C", "P"
LISTED_ON = 20261217
JANUARY, FEBRUARY, FIRST_WEEK, FOURTH_WEEK = 20270120, 20270217, 20270106, 20270127
# A future's symbol has one digit for the year, so later ones would repeat.
MAX_ADDITIONS = 100
# Lots in one order. P08 gives the first, which is for plain market orders only.
MARKET_ORDER_CEILING, FUTURES_CEILING, OPTIONS_CEILING, STOCK_CEILING = 10, 100, 200, 499


@dataclass(frozen=True)
class Contract:
    kind_id: str
    name: str
    size: int
    stock_id: str = ""
    weekly_of: str = ""
    takes_blocks: bool = False
    takes_quotes: bool = True

    @property
    def family(self) -> str:
        return self.weekly_of or self.kind_id

    def code(self, long: bool) -> str:
        """How a symbol starts. In the long form, a stock's contracts go by its own code (3.5)."""
        return f"{self.stock_id:6}S{self.kind_id[2]}" if long and self.stock_id else self.kind_id

    @property
    def strike_decimals(self) -> int:
        return 1 if self.stock_id and self.kind_id.endswith("O") else 0


@dataclass(frozen=True)
class Product:
    contract: Contract
    expiry: int  # yyyymmdd
    price: int  # the opening reference, as on the wire
    right: str = ""
    strike: int = 0

    @property
    def month_code(self) -> str:
        letters = "MNOPQRSTUVWX" if self.right == PUT else "ABCDEFGHIJKL"
        return f"{letters[self.expiry // 100 % 100 - 1]}{self.expiry // 10_000 % 10}"

    @property
    def strike_code(self) -> str:
        return f"{self.strike * 10**self.contract.strike_decimals:05}" if self.right else ""

    def symbol(self, long: bool) -> str:
        return self.contract.code(long) + self.strike_code + self.month_code


TXF = Contract("TXF", "臺股期貨", 200, takes_blocks=True)
MXF = Contract("MXF", "小型臺指期貨", 50)
MX1 = Contract("MX1", "小型臺指期貨第一週", 50, weekly_of="MXF")
MX4 = Contract("MX4", "小型臺指期貨第四週", 50, weekly_of="MXF", takes_quotes=False)
CDF = Contract("CDF", "台積電期貨", 2000, stock_id="2330")
TXO = Contract("TXO", "臺指選擇權", 50, takes_blocks=True)
TX1 = Contract("TX1", "臺指選擇權第一週", 50, weekly_of="TXO")
TX4 = Contract("TX4", "臺指選擇權第四週", 50, weekly_of="TXO", takes_quotes=False)
CDO = Contract("CDO", "台積電選擇權", 2000, stock_id="2330")

FUTURES = (
    Product(TXF, JANUARY, 2_300_000),
    Product(TXF, FEBRUARY, 2_305_000),
    Product(MXF, JANUARY, 2_300_000),
    Product(MXF, FEBRUARY, 2_305_000),
    Product(MX1, FIRST_WEEK, 2_298_000),
    Product(MX4, FOURTH_WEEK, 2_301_000),
    Product(CDF, JANUARY, 100_000),
    Product(CDF, FEBRUARY, 100_500),
)


def _chain(contract: Contract, strikes: tuple[int, ...], spot: int, premium: int) -> list[Product]:
    """An option gains half a point for each point in the money, and half again for the later month."""
    return [
        Product(contract, expiry, at_the_money + sign * (spot - strike) * 500, right, strike)
        for expiry, at_the_money in ((JANUARY, premium), (FEBRUARY, premium * 3 // 2))
        for right, sign in ((CALL, 1), (PUT, -1))
        for strike in strikes
    ]


OPTIONS = (
    *_chain(TXO, (22_900, 23_000, 23_100), 23_000, 120_000),
    Product(TX1, FIRST_WEEK, 60_000, CALL, 23_000),
    Product(TX1, FIRST_WEEK, 60_000, PUT, 23_000),
    Product(TX4, FOURTH_WEEK, 140_000, CALL, 23_000),
    *_chain(CDO, (1000, 1050), 1000, 40_000),
)


@cache
def catalogue(system: SystemType) -> dict[int, Product]:
    """By pseq. Day and night share no number, so using the wrong table is an error and not a trade."""
    return dict(enumerate(FUTURES if system.is_futures else OPTIONS, 101 if system.is_night else 1))


def addition(system: SystemType, index: int) -> Product:
    """A product listed during a session: TXF's next month from March, or TXO's next strike from 23200."""
    if not system.is_futures:
        return Product(TXO, JANUARY, 20_000, CALL, 23_200 + 100 * index)
    years, months = divmod(2 + index, 12)
    year, month = JANUARY // 10_000 + years, months + 1
    third_wednesday = 15 + (calendar.WEDNESDAY - calendar.weekday(year, month, 15)) % 7
    return Product(TXF, year * 10_000 + month * 100 + third_wednesday, 2_310_000 + 5000 * index)


def decimals(system: SystemType) -> int:
    return 2 if system.is_futures else 3


def main_flow_group(system: SystemType) -> int:
    return NIGHT_GROUP if system.is_night else DAY_GROUP


def flow_group(system: SystemType, contract: Contract) -> int:
    return STOCK_DAY_GROUP if contract.stock_id and not system.is_night else main_flow_group(system)


def reference_files(brokers: Mapping[str, int]) -> dict[str, bytes]:
    """P06, P08, PA8 and P09 of every system, by file name. `brokers` maps a broker code to its id."""
    files: dict[str, bytes] = {}
    for system in SystemType:
        files |= system_files(system, brokers, catalogue(system))
    return files


def system_files(
    system: SystemType, brokers: Mapping[str, int], listed: Mapping[int, Product]
) -> dict[str, bytes]:
    contracts = dict.fromkeys(product.contract for product in listed.values())
    records: dict[str, list[Values]] = {
        "P06": [{"broker": broker, "id": number} for broker, number in brokers.items()],
        "P08": [_product_record(system, *entry, long=False) for entry in listed.items()],
        "PA8": [_product_record(system, *entry, long=True) for entry in listed.items()],
        "P09": [_contract_record(system, contract) for contract in contracts],
    }
    return {f"{code}.{system}": b"".join(map(LAYOUTS[code].write, rows)) for code, rows in records.items()}


def _product_record(system: SystemType, pseq: int, product: Product, *, long: bool) -> Values:
    contract = product.contract
    return {
        "prod_id_s": product.symbol(long),
        "settle_date": product.expiry // 100,
        "strike_price": product.strike,
        "cp_code": product.right,
        "begin_date": LISTED_ON,
        "end_date": product.expiry,
        "premium": product.price,
        "prod_kind": "S" if contract.stock_id else "I",
        "accept_quote_flag": "Y" if contract.takes_quotes else "N",
        "decimal_locator": decimals(system),
        "pseq": pseq,
        "flow_group": flow_group(system, contract),
        "delivery_date": product.expiry,
        "strike_decimals": contract.strike_decimals,
        "market_order_ceiling": MARKET_ORDER_CEILING,
    }


def _contract_record(system: SystemType, contract: Contract) -> Values:
    return {
        "kind_id": contract.kind_id,
        "name": contract.name,
        "stock_id": contract.stock_id,
        "subtype": "S" if contract.stock_id else "I",
        "contract_size": contract.size,
        "status_code": "N",
        "currency": "1",
        "strike_decimals": contract.strike_decimals,
        "decimal_locator": decimals(system),
        "accept_quote_flag": "Y" if contract.takes_quotes else "N",
        "begin_date": LISTED_ON if contract.stock_id else "",
        "block_trade_flag": "Y" if contract.takes_blocks else "N",
        "expiry_type": "W" if contract.weekly_of else "S",
        "underlying_type": "S" if contract.stock_id else "",
        "market_close_group": f"{flow_group(system, contract):02}",
        "end_session": int(system.is_night),
    }
