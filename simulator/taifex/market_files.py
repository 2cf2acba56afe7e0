"""The public files that are not product definitions: price limits, exchange rates and announcements."""

from collections.abc import Iterable

from simulator.taifex.products import Product

TWD, USD, CNY = "1", "2", "8"
RATES_TO_TWD = {USD: 32_150_000, CNY: 4_420_000}  # six decimals
LOWEST_PREMIUM = 100
LIMITS_TO_WIDEN, PRODUCT_LIST, BOTH_SIDES = 100, 3, 3


def p11(listed: Iterable[Product]) -> bytes:
    return "".join(map(_limits, listed)).encode()


def _limits(product: Product) -> str:
    """One level each way. An option moves by a tenth of its underlying, for which the strike stands in."""
    reach = product.strike * 100 if product.right else product.price // 10
    up, down = product.price + reach, max(product.price - reach, LOWEST_PREMIUM)
    return f"{product.symbol(long=False):10}0101{up:09}0101{down:09}"


def c01(stamp: str) -> bytes:
    records = (f"{currency}{stamp[:14]}{rate:010}{TWD}" for currency, rate in RATES_TO_TWD.items())
    return "".join(record.ljust(80) for record in records).encode()


def f02(stamp: str, product: Product) -> bytes:
    """A header line, whose real layout is not known, and one announcement about one product."""
    ids = f"{product.symbol(long=False):10}{product.symbol(long=True):20}"
    return (
        f"{stamp[:8]}\n{LIMITS_TO_WIDEN:04}{stamp[8:14]}{PRODUCT_LIST:02}01{BOTH_SIDES:02}01{ids}\n".encode()
    )
