"""The control commands for a broker's orders, reports and files."""

import hashlib
from typing import TYPE_CHECKING, Any

from simulator.arguments import require_range
from simulator.twse import accounts, market_orders, trades
from simulator.twse.brokers import Broker, Cut, Delivery
from simulator.twse.dialects import BOOKED, REGULAR
from simulator.twse.messages import ENCODING
from simulator.twse.settings import require_code
from simulator.twse.socket_commands import MAX_COUNT
from simulator.twse.statuses import Status
from simulator.twse.transfer import MAX_FILE_BYTES, MAX_SINGLE_BYTES

if TYPE_CHECKING:
    from simulator.twse.market import Market

MAX_SKIPPED = 100_000
_SHOWN = ("broker", "business", "order_no", "stock", "side", "price", "quantity", "leaves", "filled")

Answer = dict[str, Any]


class BrokerCommands:
    def __init__(self, market: "Market") -> None:
        self._market = market

    def _find(self, code: str) -> Broker:
        brokers = self._market.brokers
        if code not in brokers:
            raise ValueError(f"There is no broker {code!r}; there are {', '.join(brokers) or 'none'}.")
        return brokers[code]

    def orders(self, broker: str, business: str | None = None) -> Answer:
        found = self._find(broker)
        return {
            "orders": [
                {name: getattr(order, name) for name in _SHOWN} | {"entries": found.entries[key]}
                for key, order in found.book.items()
                if business in (None, order.business)
            ]
        }

    def reports(self, broker: str, after: int = 0) -> Answer:
        require_range("after", after, 0, MAX_COUNT)
        return {"reports": [record.decode() for record in self._find(broker).reports[after:]]}

    def uploads(self, broker: str) -> Answer:
        found = self._find(broker)
        return {"uploads": list(found.uploads), "messages": list(found.messages)}

    def fill(
        self,
        broker: str,
        order_no: str,
        quantity: int | None = None,
        business: str = REGULAR,
        branch: str | None = None,
    ) -> Answer:
        found = self._find(broker)
        order = found.book.get(found.key(business, order_no, branch))
        if order is None or not order.leaves:
            raise ValueError(f"Broker {broker} has no open order {order_no!r} in business {business!r}.")
        if business not in BOOKED:
            raise ValueError(f"Business {business!r} has no trade reports, so its orders cannot be filled.")
        if not found.report_room:
            raise ValueError(f"Broker {broker} has used every report number of the day.")
        require_range("quantity", quantity, 1, order.leaves)
        trades.fill(self._market, found, order, quantity or order.leaves)
        return {"last_seq": len(found.reports)}

    def generate(self, broker: str, count: int, branch: str | None = None) -> Answer:
        found = self._find(broker)
        require_range("count", count, 0, found.report_room)
        if branch is not None:
            require_code("branch", branch, 4)
            if not accounts.same_firm(branch, broker):
                raise ValueError(f"{branch} is not a branch of {broker}'s firm.")
        trades.generate(self._market, found, count, branch)
        return {"last_seq": len(found.reports)}

    def skip(self, broker: str, count: int = 1, always: bool = False) -> None:
        require_range("count", count, 1, MAX_SKIPPED)
        found = self._find(broker)
        first = max([len(found.reports), *found.withheld, *found.always_withheld]) + 1
        (found.always_withheld if always else found.withheld).update(range(first, first + count))

    def refuse_resend(self, broker: str, code: int = 99) -> None:
        require_range("code", code, 1, 99)
        self._find(broker).resend_error = code

    def cut_order(self, broker: str, quantity: int, status: int = Status.QUANTITY_CUT) -> None:
        require_range("quantity", quantity, 1, 999)
        if status not in (Status.QUANTITY_CUT, Status.CUT_BY_PRICE_BAND):
            raise ValueError(f"status must be 31 or 51, not {status}.")
        self._find(broker).next_cut = Cut(quantity, status)

    def rest_market_orders(self, broker: str, on: bool = True) -> None:
        self._find(broker).rests_market_orders = on

    def cancel_market_orders(self, broker: str, stock: str | None = None, send_file: bool = True) -> Answer:
        found = self._find(broker)
        records = market_orders.cancel(found, stock)
        if records and send_file:
            found.deliver(Delivery(market_orders.CANCELLED, "".join(records).encode()))
        return {"cancelled": len(records)}

    def end_reports(self, broker: str) -> None:
        found = self._find(broker)
        found.reports_ended = True
        found.send_reports()

    def send_file(
        self,
        broker: str,
        code: str,
        size: int | None = None,
        text: str | None = None,
        claimed_size: int | None = None,
        cut_after_blocks: int | None = None,
        abort_after_blocks: int | None = None,
    ) -> Answer:
        found = self._find(broker)
        require_code("code", code, 3)
        if (size is None) == (text is None):
            raise ValueError("send_file needs either size or text.")
        faults = {
            "claimed_size": claimed_size,
            "cut_after_blocks": cut_after_blocks,
            "abort_after_blocks": abort_after_blocks,
        }
        for name, value in (faults | {"size": size}).items():
            require_range(name, value, 0, MAX_FILE_BYTES)
        content = _encode(text or "", MAX_FILE_BYTES) if size is None else self._market.random.randbytes(size)
        found.deliver(Delivery(code, content, single=False, requested=False, route=None, **faults))
        return {"size": len(content), "md5": hashlib.md5(content, usedforsecurity=False).hexdigest()}

    def notice(self, broker: str, text: str, code: str = "S10") -> None:
        require_code("code", code, 3)
        self._find(broker).deliver(Delivery(code, _encode(text, MAX_SINGLE_BYTES), single=True))

    def refuse_request(self, broker: str, status: int) -> None:
        require_range("status", status, 1, 99)
        self._find(broker).request_refusal = status

    def lose_result(self, broker: str, apply: bool = True) -> None:
        found = self._find(broker)
        found.loses_result, found.applies_lost_result = True, apply

    def new_day(self) -> None:
        self._market.start_day()


def _encode(text: str, longest: int) -> bytes:
    try:
        encoded = text.encode(ENCODING)
    except UnicodeEncodeError as error:
        raise ValueError(f"text has {text[error.start]!r}, which CP950 cannot hold.") from None
    if len(encoded) > longest:
        raise ValueError(f"text may be at most {longest} bytes long, not {len(encoded)}.")
    return encoded
