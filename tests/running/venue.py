"""One broker's sessions at a simulated TAIFEX of its own, and the matching lines in a running instance."""

import asyncio
import itertools
import threading

from simulator.taifex import Exchange, HostSpec, Rules, SessionSpec
from simulator.taifex.checks import with_check_digit
from simulator.taifex.dns import DnsService
from simulator.taifex.sftp import Account, SftpService

# Firm F123 is left for tests of the simulator's sample branch.
_brokers, _ids = itertools.count(124), itertools.count(1)


class Line:
    def __init__(self, venue, spec, settings):
        self.instance, self.venue, self.spec = venue.instance, venue, spec
        self.name = f"線 {spec.fcm_id}-{spec.system_type}-{spec.session_id}"
        self.path = f"/lines/{self.name}"
        self.settings = {
            "name": self.name,
            "protocol": f"taifex-{spec.kind}",
            "broker": spec.broker,
            "fcm_id": spec.fcm_id,
            "cm_id": spec.fcm_id,
            "session_id": spec.session_id,
            "system_type": spec.system_type,
            "password": f"{spec.password:04}",
            **({} if spec.host else {"host": "127.0.0.1", "port": venue.ports[spec.system_type]}),
            "enabled": True,
            **settings,
        }

    def exchange(self, command, **arguments):
        return self.venue.control(command, session=self.spec.key, **arguments)

    @property
    def at_exchange(self):
        return self.venue.control("status")["sessions"][self.spec.key]

    def received(self, *types):
        return [
            message["fields"] for message in self.exchange("record")["received"] if message["type"] in types
        ]

    def wait(self, state="live", seconds=30, **wanted):
        return self.instance.wait_for(self.path, seconds, state=state, **wanted)

    def place(self, what="orders", **terms):
        account = with_check_digit(self.spec.broker, 100001)
        usual = (
            {"symbol": "TXFA7", "side": "buy", "price": "23000", "quantity": 5} if what == "orders" else {}
        )
        return self.instance.post(
            f"{self.path}/{what}", client_id=next(_ids), account=account, **usual | terms
        )

    def reports(self):
        return self.instance.get(f"{self.path}/reports", limit=10_000)["items"]

    def assert_nothing_lost(self):
        """The journal holds each of the exchange's reports once, in order and byte for byte."""
        sent = self.exchange("record")["reports"]
        self.wait(stored_seq=len(sent))
        assert [report["hex"] for report in self.reports()] == sent
        assert (self.at_exchange["bad_logons"], self.at_exchange["locked"]) == (0, False)


class OwnLoop:
    """Runs a simulated exchange in a thread."""

    def __init__(self):
        self._exchange = None
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    def control(self, command, **arguments):
        async def call():
            return self._exchange.control(command, **arguments)

        return self._await(call())

    def close(self):
        if self._exchange:
            self._await(self._exchange.close())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def _await(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(60)


class Venue(OwnLoop):
    def __init__(self, instance):
        super().__init__()
        self.instance = instance
        self.fcm_id = next(_brokers)
        self.broker = f"F{self.fcm_id}000"
        self.lines, self.branches, self._services = [], [], []

    def open(self, *sessions, wait=True, rules=None):
        """Each session is a dict of the simulator's settings for it, with our own under `line`.

        One that names a `host` has no address of its own, so the venue serves DNS and files too.
        """
        sessions = [{"session_id": number, **each} for number, each in enumerate(sessions or [{}], 1)]
        settings = [session.pop("line", {}) for session in sessions]
        common = {"broker": self.broker, "fcm_id": self.fcm_id, "system_type": 20, "password": 123}
        specs = [SessionSpec(**common | session) for session in sessions]
        hosts = [
            HostSpec(spec.host, spec.system_type, always_open=spec.kind != "tmp")
            for spec in specs
            if spec.host
        ]
        self._exchange = Exchange(specs, Rules(check_products=True, **rules or {}), hosts, self.branches)
        self._await(self._exchange.open_hosts())
        systems = {spec.system_type for spec in specs if not spec.host}
        self.ports = {
            system: self._await(self._exchange.listen(system, "127.0.0.1", 0)) for system in systems
        }
        self.lines = [Line(self, spec, own) for spec, own in zip(specs, settings, strict=True)]
        self.instance.apply(
            line=[line.settings for line in self.lines], **self._serve_files() if hosts else {}
        )
        for line in self.lines if wait else ():
            line.wait()
        return self.lines

    def _serve_files(self):
        self._services = [
            dns := DnsService(self._exchange),
            sftp := SftpService(self._exchange, [Account(self.broker, "secret")]),
        ]
        servers = {"dns": self._await(dns.start()), "sftp": sftp.start()}
        rows = {key: {"servers": [f"127.0.0.1:{port}" for port in ports]} for key, ports in servers.items()}
        login = {"username": self.broker, "password": "secret", "host_keys": sftp.host_keys}
        return {
            "dns": [{"name": "taifex", **rows["dns"]}],
            "sftp": [{"name": self.broker, **rows["sftp"], **login, "enabled": True}],
        }

    def close(self):
        for line in self.lines:
            self.instance.api.post(f"{line.path}/stop")
        if self._services:
            self.instance.post(f"/sftp/{self.broker}/stop")
            self._loop.call_soon_threadsafe(self._services[0].close)
            self._services[1].close()
        super().close()
