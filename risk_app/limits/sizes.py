"""The bounds on one order by itself: its quantity, its value and its price."""

from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal

from protocols.text import Text
from risk_app.limits.breaches import Breach, figures, shown
from risk_app.limits.drafts import LOT, Item, Leg
from risk_app.models import Limit, Measure
from sessions_app.interfaces.instruments import Instrument

Prices = Callable[[Instrument], Decimal | None]
# What has no price of its own is valued at the reference price, plus the usual daily limit.
MARKET_MARGIN = Decimal("1.1")


def breaches(item: Item, leg: Leg, limits: Sequence[Limit], prices: Prices) -> Iterator[Breach]:
    instrument, holder = leg.instrument, item.holder
    # Each is worked out once, if a limit needs it. A `Text` says why it cannot be.
    value: Decimal | Text | None = None
    distance: tuple[Decimal, Decimal] | Text | None = None
    for limit in limits:
        if (most := limit.max_order_quantity) is not None and item.quantity * leg.weight > most * LOT:
            lots = Decimal(item.quantity * leg.weight) / LOT
            yield Breach(limit, Measure.QUANTITY, holder, figures(limit, Measure.QUANTITY, lots))
        if (most := limit.max_order_value) is not None:
            if instrument.currency and instrument.currency != limit.currency:
                yield from _in_another_currency(limit, item, instrument, limits)
            elif isinstance(value := value or _value(item, instrument, prices), Text):
                yield Breach(limit, Measure.VALUE, holder, value, is_measured=False)
            elif value > most:
                text = figures(limit, Measure.VALUE, value, currency=limit.currency)
                yield Breach(limit, Measure.VALUE, holder, text)
        if (percent := limit.max_price_deviation_percent) is not None and item.price is not None:
            if isinstance(distance := distance or _distance(item.price, item.legs, prices), Text):
                yield Breach(limit, Measure.DEVIATION, holder, distance, is_measured=False)
            elif distance[0] > percent:
                both = {"price": shown(item.price), "reference": shown(distance[1])}
                yield Breach(
                    limit, Measure.DEVIATION, holder, figures(limit, Measure.DEVIATION, distance[0], **both)
                )


def _value(item: Item, instrument: Instrument, prices: Prices) -> Decimal | Text:
    if instrument.multiplier is None or not instrument.currency:
        return Text(
            "The multiplier and currency of %(symbol)s are not known. Import %(file)s again.",
            symbol=instrument.symbol,
            file=instrument.multiplier_file or "?",
        )
    if item.price is not None and len(item.legs) == 1:
        # A sell that is priced below the market trades at the market.
        price = item.price if item.is_buy else max(item.price, prices(instrument) or Decimal(0))
    elif reference := prices(instrument):
        price = reference * MARKET_MARGIN
    else:
        return _unpriced(instrument)
    return price * instrument.multiplier * item.quantity


def _in_another_currency(
    limit: Limit, item: Item, instrument: Instrument, limits: Sequence[Limit]
) -> Iterator[Breach]:
    """Another limit may stand in for this one, unless that only warns and this one refuses."""
    others = [
        each for each in limits if each.max_order_value is not None and each.currency == instrument.currency
    ]
    if not any(each.action != Limit.Action.WARN or limit.action == Limit.Action.WARN for each in others):
        text = Text(
            "%(symbol)s trades in %(currency)s. Add a limit on its value in that currency.",
            symbol=instrument.symbol,
            currency=instrument.currency or "",
        )
        yield Breach(limit, Measure.VALUE, item.holder, text, is_measured=False)


def _distance(price: Decimal, legs: Sequence[Leg], prices: Prices) -> tuple[Decimal, Decimal] | Text:
    """Return the distance in percent, and the reference price.

    A spread's reference may be zero, so its distance is taken as a share of its dearer leg's.
    """
    reference = base = Decimal(0)
    for leg in legs:
        if not (own := prices(leg.instrument)):
            return _unpriced(leg.instrument)
        reference, base = reference + leg.sign * own, max(base, own)
    return abs(price - reference) * 100 / base, reference


def _unpriced(instrument: Instrument) -> Text:
    return Text(
        "%(symbol)s has no reference price: no fresh trade, and none in today's %(file)s.",
        symbol=instrument.symbol,
        file=instrument.reference_file or "?",
    )
