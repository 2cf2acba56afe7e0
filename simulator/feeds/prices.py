"""Prices on a random walk. All are in ten-thousandths."""

from random import Random

from simulator.twse.catalogue import Stock, tick

DEPTH = 5
MOVES = (-1, 0, 0, 1)

Level = tuple[int, int]  # price and lots


def ladder(stock: Stock) -> list[int]:
    """Every valid price from limit-down to limit-up."""
    prices = [stock.lower]
    while prices[-1] < stock.upper:
        prices.append(prices[-1] + tick(prices[-1]))
    return prices


class Walk:
    """One stock's day. Its last price is always the best bid or the best ask."""

    def __init__(self, stock: Stock, random: Random) -> None:
        self.stock = stock
        self.volume = self.trades = 0
        # The open, the high and the low.
        self.range = (0, 0, 0)
        self._random = random
        self._prices = ladder(stock)
        self._resting = [self._some_lots() for _ in self._prices]
        self._at = self._best_bid = self._prices.index(stock.reference)

    def trade(self) -> Level:
        move = self._random.choice(MOVES)
        before, self._at = self._at, min(max(self._at + move, 0), len(self._prices) - 1)
        if move:
            # A rise lifts the offer and a fall hits the bid; pushing against a limit empties that side.
            self._best_bid = self._at - ((move > 0) != (self._at == before))
        lots = self._random.randint(1, 20)
        self.volume += lots
        opening, high, low = self.range if self.trades else (self.price,) * 3
        self.range, self.trades = (opening, max(high, self.price), min(low, self.price)), self.trades + 1
        self._resting[self._at] = self._some_lots()
        return self._prices[self._at], lots

    def requote(self) -> None:
        self._resting[self._random.choice([*self._bid_places(), *self._ask_places()])] = self._some_lots()

    def bids(self) -> list[Level]:
        return [(self._prices[place], self._resting[place]) for place in self._bid_places()]

    def asks(self) -> list[Level]:
        return [(self._prices[place], self._resting[place]) for place in self._ask_places()]

    @property
    def price(self) -> int:
        return self._prices[self._at]

    def _bid_places(self) -> range:
        return range(self._best_bid, -1, -1)[:DEPTH]

    def _ask_places(self) -> range:
        return range(self._best_bid + 1, len(self._prices))[:DEPTH]

    def _some_lots(self) -> int:
        return self._random.randint(1, 300)
