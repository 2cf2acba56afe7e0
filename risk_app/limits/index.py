"""Finds the limits that match an order, in a few look-ups however many there are."""

from collections import defaultdict
from collections.abc import Collection, Iterable

from risk_app.limits.drafts import Holder
from risk_app.models import Limit
from sessions_app.orders import selectors

_ANY = ("",)


class Index:
    def __init__(self, limits: Iterable[Limit]) -> None:
        self.by_id = {limit.pk: limit for limit in limits}
        by_selectors = defaultdict(list)
        for limit in self.by_id.values():
            for sender in selectors.actor_names(limit.sender) if limit.sender else _ANY:
                by_selectors[limit.broker, limit.account, sender, limit.product].append(limit)
        self._by_selectors = dict(by_selectors)
        # Which selectors are set, in each mix that some limit has.
        self._mixes = sorted({tuple(map(bool, key)) for key in by_selectors}, reverse=True)

    def matching(self, holder: Holder, products: Collection[str]) -> list[Limit]:
        (broker, account, sender), look_up = holder, self._by_selectors.get
        found: list[Limit] = []
        for by_broker, by_account, by_sender, by_product in self._mixes:
            # An empty value must not be taken for a selector that is not set.
            if (by_broker and not broker) or (by_account and not account) or (by_sender and not sender):
                continue
            branch, number = broker if by_broker else "", account if by_account else 0
            name = sender if by_sender else ""
            for product in products if by_product else _ANY:
                if (product or not by_product) and (limits := look_up((branch, number, name, product))):
                    found += limits
        return found
