"""What a venue provides for pools: which of a pool's lines are the right ones for an order."""

from collections import defaultdict
from collections.abc import Collection, Sequence

from protocols.text import Text
from sessions_app.interfaces.tickets import AccountTerms
from sessions_app.models import Line


class Routing:
    """One pool at one moment. By default any of its lines suits any order.

    One is made for each group of new orders. It may run a query once, but never one for each order.
    """

    def __init__(self, lines: Sequence[Line], live_ids: Collection[int]) -> None:
        self.lines, self.live_ids = lines, live_ids

    def complete(self, ticket: AccountTerms) -> AccountTerms:
        """Fill in any term whose default is a line's setting and changes what the order means."""
        return ticket

    def lines_for(self, ticket: AccountTerms) -> Sequence[Line]:
        """Return the lines of the system that trades this order now, live or not. Raises a Refusal."""
        return self.lines

    def systems(self) -> dict[Text, list[Line]]:
        """Return each system that should be taking orders now, by name, with its lines that are in hours."""
        found = defaultdict(list)
        for line in self.lines:
            if line.is_in_hours:
                found[line.venue.market_name(line)].append(line)
        return found
