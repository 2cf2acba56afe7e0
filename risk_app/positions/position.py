"""One account's position in one product."""

from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

PRICE_PLACES = Decimal("0.0001")


class Key(NamedTuple):
    account: int
    # The branch's code, or "#" and its number at the venue while no file gives the code.
    branch: str
    symbol: str

    def __str__(self) -> str:
        return f"{self.account}/{self.branch}/{self.symbol}"


@dataclass(slots=True)
class Side:
    filled: int = 0
    working: int = 0
    # The part of `filled` whose prices are known, and its prices times its quantities.
    priced: int = 0
    amount: Decimal = Decimal(0)

    @property
    def average_price(self) -> Decimal | None:
        return _plain(self.amount / self.priced) if self.priced else None


@dataclass(slots=True)
class Position:
    key: Key
    # Whether its quantities are in shares, and not in lots.
    is_in_shares: bool
    # None where its branch has no opening positions for the day.
    opening: int | None = None
    opening_price: Decimal | None = None
    buys: Side = field(default_factory=Side)
    sells: Side = field(default_factory=Side)

    @property
    def broker(self) -> str:
        return "" if self.key.branch.startswith("#") else self.key.branch

    @property
    def shown_account(self) -> str:
        return f"{self.key.account:07}"

    @property
    def sides(self) -> tuple[Side, Side]:
        return self.buys, self.sells

    @property
    def net(self) -> int:
        return (self.opening or 0) + self.buys.filled - self.sells.filled

    @property
    def average_price(self) -> Decimal | None:
        """Of all that made it long, or short: the fills on that side, and an opening position on it."""
        side = self.buys if self.net > 0 else self.sells
        held = max(0, (self.opening or 0) * (1 if self.net > 0 else -1))
        if not self.net or (held and self.opening_price is None) or (side.filled and not side.priced):
            return None
        return _plain((side.amount + held * (self.opening_price or 0)) / (side.priced + held))


def _plain(price: Decimal) -> Decimal:
    return Decimal(format(price.quantize(PRICE_PLACES).normalize(), "f"))
