"""One broker's sockets at a simulated TWSE or TPEx of its own, and their lines in a running instance."""

import itertools

from scripts.rig import free_port, until
from simulator.twse import Market, Rules, SocketSpec
from simulator.twse.accounts import with_check_digit
from tests.running.venue import OwnLoop

_brokers, _ids = itertools.count(1000, 10), itertools.count(1)
ORDER = {"symbol": "2330", "side": "buy", "price": "1000", "quantity": 5}
TPEX_ORDER = {"symbol": "6488", "price": "364.5"}


class Socket:
    def __init__(self, market, spec, settings):
        self.instance, self.market, self.spec = market.instance, market, spec
        self.name = f"{market.name} {spec.broker}-{spec.socket_id}"
        self.path = f"/lines/{self.name}"
        shared = ("broker", "socket_id", "function", "password", "source_port", "backup_source_port")
        self.settings = {
            **{key: getattr(spec, key) for key in shared if getattr(spec, key)},
            **{"name": self.name, "protocol": f"{market.name}-tmp", "host": "127.0.0.1", "port": market.port},
            **{"enabled": True, **settings},
        }

    def exchange(self, command, **arguments):
        return self.market.control(command, socket=self.spec.key, **arguments)

    @property
    def at_exchange(self):
        return self.market.control("status")["sockets"][self.spec.key]

    def received(self, *types):
        return [each["text"] for each in self.exchange("record")["received"] if each["type"] in types]

    def wait(self, state="live", seconds=30, **wanted):
        return self.instance.wait_for(self.path, seconds, state=state, **wanted)

    def wait_for_logon(self, number):
        until(lambda: self.at_exchange["logons"] >= number)
        return self.wait()

    def post_order(self, **terms):
        usual = ORDER | (TPEX_ORDER if self.market.name == "tpex" else {})
        usual["account"] = with_check_digit(terms.get("broker", self.spec.broker), "123456")
        return self.instance.api.post(f"{self.path}/orders", json={"client_id": next(_ids), **usual | terms})

    def place(self, **terms):
        """The order's path."""
        response = self.post_order(**terms)
        assert response.status_code == 201, response.text
        return f"/orders/{response.json()['id']}"

    def open(self, **terms):
        self.instance.wait_for(path := self.place(**terms), state="open")
        return path

    def transfer(self, code, text="", state="done"):
        asked = self.instance.post(f"{self.path}/transfers", code=code, text=text)
        return self.instance.wait_for(f"/transfers/{asked['id']}", state=state)


class StockMarket(OwnLoop):
    def __init__(self, instance):
        super().__init__()
        self.instance, self.broker = instance, str(next(_brokers))
        self.sockets = []

    def open(self, *sockets, name="twse", wait=True, **rules):
        """Each is a function, or a function and our own settings for it."""
        self.name, pairs = name, [(each, {}) if isinstance(each, str) else each for each in sockets]
        specs = [
            SocketSpec(
                self.broker, f"{number:02}", function, "0123", free_port(), backup_source_port=free_port()
            )
            for number, (function, _) in enumerate(pairs, 1)
        ]
        self._exchange = Market(name, specs, Rules(**rules))
        self.port = self._await(self._exchange.listen("127.0.0.1", 0))
        self.sockets = [Socket(self, spec, own) for spec, (_, own) in zip(specs, pairs, strict=True)]
        self.instance.apply(line=[each.settings for each in self.sockets])
        for each in self.sockets if wait else ():
            each.wait()
        return self.sockets

    def exchange(self, command, **arguments):
        return self.control(command, broker=self.broker, **arguments)

    def fill(self, path, quantity=None, business="0"):
        number = self.instance.get(path)["order_no"]
        self.exchange(
            "fill", order_no=number, business=business, **{"quantity": quantity} if quantity else {}
        )

    @property
    def book(self):
        return self.exchange("orders")["orders"]

    def transfers(self, **wanted):
        names = {each.name for each in self.sockets}
        found = self.instance.get("/transfers")["items"]
        return [each for each in found if each["line"] in names and wanted.items() <= each.items()]

    def close(self):
        for each in self.sockets:
            self.instance.api.post(f"{each.path}/stop")
        super().close()
