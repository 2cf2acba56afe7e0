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
    for limit in limits:
        if (most := limit.max_order_quantity) is not None and item.quantity * leg.weight > most * LOT:
            lots = Decimal(item.quantity * leg.weight) / LOT
            yield Breach(limit, Measure.QUANTITY, item.holder, figures(limit, Measure.QUANTITY, lots))
        if limit.max_order_value is not None and (breach := _value(limit, item, leg, limits, prices)):
            yield breach
        if limit.max_price_deviation_percent is not None and (breach := _distance(limit, item, prices)):
            yield breach


def _value(limit: Limit, item: Item, leg: Leg, limits: Sequence[Limit], prices: Prices) -> Breach | None:
    instrument = leg.instrument
    if instrument.multiplier is None or not (currency := instrument.currency):
        text = Text(
            "The multiplier and currency of %(symbol)s are not known. Import %(file)s again.",
            symbol=instrument.symbol,
            file=instrument.multiplier_file or "?",
        )
        return Breach(limit, Measure.VALUE, item.holder, text, is_measured=False)
    if currency != limit.currency:
        if any(_bounds_value_in(currency, other, limit) for other in limits):
            return None
        text = Text(
            "%(symbol)s trades in %(currency)s. Add a limit on its value in that currency.",
            symbol=instrument.symbol,
            currency=currency,
        )
        return Breach(limit, Measure.VALUE, item.holder, text, is_measured=False)
    reference = prices(instrument)
    if item.price is not None and len(item.legs) == 1:
        # A sell that is priced below the market trades at the market.
        price = item.price if item.is_buy else max(item.price, reference or 0)
    elif reference:
        price = reference * MARKET_MARGIN
    else:
        return _unpriced(limit, Measure.VALUE, item, instrument)
    if (value := price * instrument.multiplier * item.quantity) <= (limit.max_order_value or 0):
        return None
    return Breach(limit, Measure.VALUE, item.holder, figures(limit, Measure.VALUE, value, currency=currency))


def _bounds_value_in(currency: str, other: Limit, limit: Limit) -> bool:
    """A limit that only warns cannot stand in for one that refuses."""
    is_as_strict = other.action != Limit.Action.WARN or limit.action == Limit.Action.WARN
    return other.max_order_value is not None and other.currency == currency and is_as_strict


def _distance(limit: Limit, item: Item, prices: Prices) -> Breach | None:
    """A spread's reference may be zero, so its distance is taken as a share of its dearer leg's."""
    if item.price is None:
        return None
    reference = base = Decimal(0)
    for leg in item.legs:
        if not (own := prices(leg.instrument)):
            return _unpriced(limit, Measure.DEVIATION, item, leg.instrument)
        reference, base = reference + leg.sign * own, max(base, own)
    if (distance := abs(item.price - reference) * 100) <= (limit.max_price_deviation_percent or 0) * base:
        return None
    text = figures(
        limit, Measure.DEVIATION, distance / base, price=shown(item.price), reference=shown(reference)
    )
    return Breach(limit, Measure.DEVIATION, item.holder, text)


def _unpriced(limit: Limit, measure: Measure, item: Item, instrument: Instrument) -> Breach:
    text = Text(
        "%(symbol)s has no reference price: no fresh trade, and none in today's %(file)s.",
        symbol=instrument.symbol,
        file=instrument.reference_file or "?",
    )
    return Breach(limit, measure, item.holder, text, is_measured=False)
