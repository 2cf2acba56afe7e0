"""What a venue provides for orders: its messages, how they are sent, and how doubts are settled."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from datetime import timedelta
from typing import Any, NamedTuple

from django.db.models import Q, QuerySet
from django.utils import timezone

from protocols.link import Link, Now, Outgoing
from protocols.orders import Action
from protocols.text import Text
from sessions_app.interfaces.accounts import AccountRules
from sessions_app.interfaces.instruments import Instruments
from sessions_app.interfaces.routing import Routing
from sessions_app.interfaces.tickets import AccountTerms, ChangeTerms, OrderTerms
from sessions_app.models import BlockTrade, Line, Order, Request

Chore = Callable[[], None]


class Opening(NamedTuple):
    """One of a worker's live lines that can send now."""

    line: Line
    fence: int
    # How many messages its flow limit has room for.
    room: int
    is_loopback: bool = False
    # What `Sender.readiness` returned for its link.
    readiness: Any = True


class Sender(ABC):
    """Takes queued requests for a line worker, and writes them to its links."""

    def readiness(self, link: Link) -> Any:
        """Return None if the link cannot send now, or else whatever `take` needs to know of it.

        It runs on the event loop, so it may read the link. `take` may not.
        """
        return True

    @abstractmethod
    def take(self, openings: Mapping[int, Opening]) -> Mapping[int, Sequence[Any]]:
        """Commit as sent what may leave now, and return it by line. Runs in a database thread."""

    @abstractmethod
    def send(self, link: Link, opening: Opening, messages: Sequence[Any], now: Now) -> None:
        """Give the link what `take` returned for it. Runs on the event loop."""

    def fold_replies(self) -> None:  # noqa: B027  most venues answer with reports
        """Apply stored `Reply` rows to their orders. Line workers call it, so it needs no blotter."""

    def settle_doubts(self) -> None:  # noqa: B027
        """Look into unanswered requests, if they hold up cancels. Line workers call it each second."""


class OrderRules(ABC):
    """Turns tickets into a venue's messages. What the venue would refuse raises `Invalid` here."""

    ticket: type[OrderTerms] = OrderTerms
    change_ticket: type[ChangeTerms] = ChangeTerms
    accounts = AccountRules()
    sender: Sender
    routing: type[Routing] = Routing
    instruments = Instruments()
    # Whether `new` also takes a two-sided quote.
    takes_quotes = False
    # The terms of one, for order entry by WebSocket.
    quote_ticket: type[AccountTerms] | None = None
    # The least time between two slow requests on a line, such as file requests.
    spacing = timedelta(0)
    # What the blotter runs twice a second while any request is unsettled, such as querying doubts.
    chores: Sequence[Chore] = ()
    # What it runs whether or not any is: always, and only once it has read the whole journal.
    chores_always: Sequence[Chore] = ()
    chores_when_up_to_date: Sequence[Chore] = ()

    @abstractmethod
    def new(self, line: Line, ticket: AccountTerms, order_no: str) -> tuple[Outgoing, list[Order]]:
        """Return the message, and its unsaved orders with their terms filled in."""

    @abstractmethod
    def change(self, order: Order, action: Action, ticket: ChangeTerms) -> Outgoing:
        """Return the message that cancels, reduces, reprices or queries the order."""

    @abstractmethod
    def can_change(self, line: Line, order: Order) -> bool:
        """Say whether this line can carry a change to this order."""

    def check_changeable(self, order: Order) -> None:  # noqa: B027
        """Raise Conflict if no line could change this order."""

    def before_cancel(self, order: Order) -> None:  # noqa: B027
        """Prepare for a cancel of this order, in the transaction that queues it."""

    def means_later(self, cancel: Request) -> bool:
        """Say whether this cancel was refused only for now. A kill switch does not count such a try."""
        return False

    def resting_block_trades(self) -> Q:
        """Match the block trades that rest at the venue as orders do, and that a kill switch cancels."""
        return Q(pk__in=[])

    def block_trade_cancels(self, trade: BlockTrade) -> QuerySet[Request]:
        return trade.requests.none()

    def cancel_block_trade(self, trade: BlockTrade) -> None:
        """Queue twlink's own cancel of a resting block trade. Raises Refusal if none can be sent."""
        raise NotImplementedError

    def spell_product(self, name: str) -> str:
        """Return a typed product as the venue spells it. Leave another venue's as it is."""
        return name

    def products_of(self, symbol: str) -> Collection[str]:
        """Return the products that a symbol is in besides itself, such as its legs and their contracts."""
        return ()

    def symbol_forms(self, product: str) -> Collection[str]:
        """Return regular expressions for the whole symbols that `products_of` puts in this product."""
        return ()

    def may_list(self, product: str) -> bool:
        """Say whether the venue has this product, or may have it where no reference file can tell."""
        return False

    def is_overnight(self, market: str) -> bool:
        """Say whether this market's sessions belong to the trading day after the one on which they begin."""
        return False

    def lots(self, order: Order) -> int:
        """Return its size, to compare with the line's `max_quantity`."""
        return order.quantity

    def stamp(self, message: str, body: dict[str, Any], reference: int) -> Outgoing:
        """Add to a request's message the reference that the venue will echo."""
        return message, body

    def subscriptions(self, line: Line) -> list[Outgoing]:
        """Return what to ask for once after each logon."""
        return []

    def closed_orders(self, lines: Collection[Line]) -> Q:
        """Match the orders whose market has closed, given the family's lines."""
        closed = Q(pk__in=[])
        for line in lines:
            if line.schedule:
                closed |= Q(line=line, created_at__lt=line.schedule.last_close(timezone.now()))
        return closed

    def on_withdrawn(self, requests: Collection[Request], reason: Text) -> None:  # noqa: B027
        """Hear of any venue's requests that will never be sent, in the transaction that withdraws them."""

    def on_restored(self, requests: QuerySet[Request]) -> None:  # noqa: B027
        """Hear of the requests that restoring a backup has put in doubt."""
