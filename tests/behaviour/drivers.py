"""What the behaviour suite needs of each venue: lines, a valid order, and a hand on its simulator."""

import itertools
from abc import ABC, abstractmethod

from simulator.taifex.checks import with_check_digit as futures_account
from simulator.twse.accounts import with_check_digit as stock_account
from tests.running.market import StockMarket
from tests.running.venue import OwnLoop, Venue
from tests.third_venue.exchange import HALTED, Exchange

_ids = itertools.count(1)


class Driver(ABC):
    # The names of the line that takes orders, and of the one that brings their fills.
    line: str
    report_line: str
    broker: str
    # The symbol, price and account of a valid order, and another valid price.
    terms: dict
    other_price: str
    # The `kind` of its ticket in the browser, and what that ticket needs besides the terms.
    ticket_kind: str
    ticket_choices: dict = {}

    def __init__(self, instance):
        self.instance = instance

    def ticket(self, **terms):
        return {"client_id": f"id-{next(_ids)}", "side": "buy", "quantity": 5, **self.terms, **terms}

    def post(self, ticket):
        return self.instance.api.post(f"/lines/{self.line}/orders", json=ticket)

    def place(self, state="open", **terms):
        """Place an order, wait for it to reach this state, and return its path and its number."""
        placed = self.instance.post(f"/lines/{self.line}/orders", **self.ticket(**terms))
        self.instance.wait_for(path := f"/orders/{placed['id']}", state=state)
        return path, placed["order_no"]

    def wait_until_live(self):
        for name in (self.line, self.report_line):
            self.instance.wait_for(f"/lines/{name}", state="live")

    def close(self):
        self.simulator.close()

    @abstractmethod
    def fill(self, order_no, quantity): ...

    @abstractmethod
    def refuse_next_order(self):
        """Return the status code that the exchange will give."""

    @abstractmethod
    def lose_next_order(self): ...

    @abstractmethod
    def lose_next_answer(self): ...

    @abstractmethod
    def drop_report_line(self): ...

    @abstractmethod
    def reports_made(self):
        """Return the exchange's numbered reports, each as `comparable` would give it."""

    def comparable(self, report):
        """Return a stored report without anything that differs when it is sent again."""
        return report

    @abstractmethod
    def times_received(self, order_no):
        """Count the new orders with this number that reached the exchange's socket."""

    @abstractmethod
    def queries_received(self): ...

    @abstractmethod
    def book(self):
        """Return what the exchange has left of each order, by number."""


class Taifex(Driver):
    other_price, ticket_kind = "23010", "order"
    ticket_choices = {
        **{"type": "limit", "time_in_force": "rod", "position_effect": "open"},
        **{"symbol_format": "text", "order_source": "D", "info_source": "999"},
    }

    def __init__(self, instance):
        super().__init__(instance)
        self.simulator = Venue(instance)
        (self._session,) = self.simulator.open(wait=False)
        self.line = self.report_line = self._session.name
        self.broker = self.simulator.broker
        self.terms = {"symbol": "TXFA7", "price": "23000", "account": futures_account(self.broker, 100001)}

    def fill(self, order_no, quantity):
        self._session.exchange("fill", order_no=order_no, quantity=quantity)

    def refuse_next_order(self):
        self._session.exchange("reply_status", status=(status := 18), count=1)
        return status

    def lose_next_order(self):
        self._session.exchange("lose_orders", count=1)

    def lose_next_answer(self):
        self._session.exchange("cut", after_bytes=20)

    def drop_report_line(self):
        self._session.exchange("drop")

    def reports_made(self):
        return [bytes.fromhex(each) for each in self._session.exchange("record")["reports"]]

    def times_received(self, order_no):
        sent = self._session.received("R01")
        return sum((each["ExecType"], each["order_no"]) == ("0", order_no) for each in sent)

    def queries_received(self):
        return sum(each["ExecType"] == "I" for each in self._session.received("R01"))

    def book(self):
        return {each["order_no"]: each["leaves"] for each in self._session.exchange("record")["orders"]}


class Twse(Driver):
    market, symbol, price, other_price = "twse", "2330", "1000", "1005"
    ticket_kind = "stock"
    ticket_choices = {"business": "regular", "type": "limit", "time_in_force": "rod", "financing": "0"}
    # T010's function codes for a buy and a sell.
    NEW = ("01", "02")
    # A report's last bytes hold the mark of a resent one.
    UNMARKED_BYTES = 65

    def __init__(self, instance):
        super().__init__(instance)
        self.simulator = StockMarket(instance)
        self._orders, self._reports = self.simulator.open("order", "report", name=self.market, wait=False)
        self.line, self.report_line, self.broker = (
            self._orders.name,
            self._reports.name,
            self.simulator.broker,
        )
        account = stock_account(self.broker, "123456")
        self.terms = {"symbol": self.symbol, "price": self.price, "account": account}

    def fill(self, order_no, quantity):
        self.simulator.exchange("fill", order_no=order_no, quantity=quantity)

    def refuse_next_order(self):
        self._orders.exchange("refuse_orders", status=(status := 43), count=1)
        return status

    def lose_next_order(self):
        self._orders.exchange("lose_orders", count=1)

    def lose_next_answer(self):
        self._orders.exchange("lose_replies", count=1)

    def drop_report_line(self):
        self._reports.exchange("drop")

    def reports_made(self):
        return [self.comparable(each.encode()) for each in self.simulator.exchange("reports")["reports"]]

    def comparable(self, report):
        return report[: self.UNMARKED_BYTES]

    def times_received(self, order_no):
        return sum(text[2:4] in self.NEW and order_no in text for text in self._orders.received("T010"))

    def queries_received(self):
        return len(self._orders.received("T060"))

    def book(self):
        return {each["order_no"]: each["leaves"] for each in self.simulator.book}


class Tpex(Twse):
    market, symbol, price, other_price = "tpex", "6488", "364.5", "365.5"


class ThirdSimulator(OwnLoop):
    def __init__(self, **credentials):
        super().__init__()
        self._exchange = Exchange(**credentials)
        self.port = self._await(self._exchange.listen("127.0.0.1"))


class Third(Driver):
    line = report_line = "example 7"
    broker, ticket_kind = "EX01", "example"
    terms, other_price = {"symbol": "TEA", "price": "12.5", "account": "42"}, "12.75"

    def __init__(self, instance):
        super().__init__(instance)
        credentials = {"broker": self.broker, "desk": 7, "password": "4321"}
        self.simulator = ThirdSimulator(**credentials)
        address = {"host": "127.0.0.1", "port": self.simulator.port}
        instance.apply(
            line=[{"name": self.line, "protocol": "example", "enabled": True, **credentials, **address}]
        )

    def fill(self, order_no, quantity):
        self.simulator.control("fill", order_no=order_no, quantity=quantity)

    def refuse_next_order(self):
        self.simulator.control("fault", name="refuse")
        return HALTED

    def lose_next_order(self):
        self.simulator.control("fault", name="lose_order")

    def lose_next_answer(self):
        self.simulator.control("fault", name="lose_answer")

    def drop_report_line(self):
        self.simulator.control("drop")

    def reports_made(self):
        return [each.rstrip() for each in self.simulator.control("record")["reports"]]

    def times_received(self, order_no):
        return sum(each["order_no"] == order_no for each in self._received("NEW"))

    def queries_received(self):
        return len(self._received("ASK"))

    def book(self):
        return {number: each["leaves"] for number, each in self.simulator.control("record")["book"].items()}

    def _received(self, name):
        return [each for each in self.simulator.control("record")["received"] if each["type"] == name]


DRIVERS = {"taifex": Taifex, "twse": Twse, "tpex": Tpex, "third": Third}
