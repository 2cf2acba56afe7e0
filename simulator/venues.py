"""Reads venues.toml."""

import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from protocols.taifex.systems import SystemType
from simulator import twse
from simulator.arguments import call_checked
from simulator.feeds import Feeds, FeedSpec, RecoverySpec
from simulator.ports import require_distinct
from simulator.taifex import BranchSpec, Exchange, HostSpec, Rules, SessionSpec
from simulator.taifex.sftp import Account
from simulator.tdcc import Depository
from simulator.twse.dialects import DIALECTS

VENUES = ("taifex", *DIALECTS, "feeds", "tdcc")

Entry = TypeVar("Entry")


@dataclass(frozen=True)
class Taifex:
    exchange: Exchange
    system_ports: dict[int, int]
    sftp_ports: dict[str, list[int]]  # by "day" or "night"
    accounts: list[Account]
    dns_ports: list[int]


@dataclass(frozen=True)
class Venues:
    taifex: Taifex | None
    markets: dict[twse.Market, int]  # each with its port
    feeds: Feeds | None = None
    tdcc: Depository | None = None


def load(path: Path) -> Venues:
    """Read the file. Any mistake in it raises a ValueError of one sentence."""
    try:
        return _venues(_table("The file", tomllib.loads(path.read_text("utf-8")), *VENUES))
    except OSError as error:
        raise ValueError(f"Cannot read {path}: {error.strerror}.") from error
    except ValueError as error:
        raise ValueError(f"{path}: {str(error).rstrip('.')}.") from error


def _venues(tables: dict[str, Any]) -> Venues:
    if not tables:
        raise ValueError(f"The file needs at least one of {', '.join(f'[{name}]' for name in VENUES)}.")
    markets = dict(_market(name, tables[name]) for name in DIALECTS if name in tables)
    feeds = _feeds(tables["feeds"]) if "feeds" in tables else None
    tdcc = _tdcc(tables["tdcc"]) if "tdcc" in tables else None
    tcp_ports = [*markets.values(), *([tdcc.port] if tdcc else [])]
    if feeds and feeds.recovery:
        tcp_ports += [feeds.recovery.spec.query_port, feeds.recovery.spec.download_port]
    require_distinct(tcp_ports)
    parts = ("rules", "ports", "host", "session", "branch", "sftp", "dns")
    taifex = _taifex(_table("[taifex]", tables["taifex"], *parts), tcp_ports) if "taifex" in tables else None
    return Venues(taifex, markets, feeds, tdcc)


def _table(name: str, value: object, *known_keys: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ValueError(f"{name} is missing, or is not a table.")
    if known_keys and (unknown := value.keys() - known_keys):
        raise ValueError(f"{name} has no {min(unknown)!r}; it takes {', '.join(known_keys)}.")
    return value


def _entries(parent: dict[str, Any], heading: str, make: Callable[..., Entry]) -> list[Entry]:
    key = heading.rpartition(".")[2]
    entries = parent.get(key, [])
    if not isinstance(entries, list):
        raise ValueError(f"Each {key} needs a [[{heading}]] heading, in double brackets.")
    named = {f"[[{heading}]] number {number}": entry for number, entry in enumerate(entries, 1)}
    return [call_checked(name, make, _table(name, entry)) for name, entry in named.items()]


def _is_port(value: object) -> bool:
    return type(value) is int and 0 < value <= 0xFFFF


def _ports(name: str, value: object, count: int) -> list[int]:
    if not (isinstance(value, list) and len(value) == count and all(map(_is_port, value))):
        raise ValueError(f"{name} must be a list of {count} whole numbers from 1 to 65535.")
    return value


def _system_ports(venue: dict[str, Any], specs: list[SessionSpec]) -> dict[int, int]:
    ports = _table("[taifex.ports]", venue.get("ports", {}), *map(str, SystemType))
    for system, port in ports.items():
        if not _is_port(port):
            raise ValueError(f"The port of system {system} must be a whole number from 1 to 65535.")
    for spec in specs:
        if spec.host is None and str(spec.system_type) not in ports:
            raise ValueError(f"[taifex.ports] has no port for the system of session {spec.key}.")
    return {int(system): port for system, port in ports.items()}


def _market(name: str, value: object) -> tuple[twse.Market, int]:
    venue = _table(f"[{name}]", value, "port", "rules", "socket")
    if not _is_port(venue.get("port")):
        raise ValueError(f"[{name}] needs a port, a whole number from 1 to 65535.")
    rules = call_checked(f"[{name}.rules]", twse.Rules, _table(f"[{name}.rules]", venue.get("rules", {})))
    return twse.Market(name, _entries(venue, f"{name}.socket", twse.SocketSpec), rules), venue["port"]


def _feeds(value: object) -> Feeds:
    venue, recovery = _table("[feeds]", value, "feed", "recovery"), None
    if "recovery" in venue:
        recovery = call_checked(
            "[feeds.recovery]", RecoverySpec, _table("[feeds.recovery]", venue["recovery"])
        )
    return Feeds(_entries(venue, "feeds.feed", FeedSpec), recovery)


def _tdcc(value: object) -> Depository:
    venue = _table("[tdcc]", value, "port", "brokers")
    if not _is_port(venue.get("port")):
        raise ValueError("[tdcc] needs a port, a whole number from 1 to 65535.")
    brokers = venue.get("brokers")
    if not (isinstance(brokers, list) and brokers and all(isinstance(each, str) for each in brokers)):
        raise ValueError('[tdcc] needs brokers, a list such as ["9999"].')
    return Depository(brokers, venue["port"])


def _taifex(venue: dict[str, Any], taken_ports: list[int]) -> Taifex:
    rules = call_checked("[taifex.rules]", Rules, _table("[taifex.rules]", venue.get("rules", {})))
    hosts = _entries(venue, "taifex.host", HostSpec)
    specs = _entries(venue, "taifex.session", SessionSpec)
    system_ports = _system_ports(venue, specs)
    sftp = _table("[taifex.sftp]", venue.get("sftp", {}), "day_ports", "night_ports", "account")
    sftp_ports = {key.removesuffix("_ports"): _ports(key, sftp[key], 2) for key in sftp if key != "account"}
    if "sftp" in venue and not sftp_ports:
        raise ValueError("[taifex.sftp] needs day_ports, night_ports or both.")
    dns_ports = []
    if "dns" in venue:
        dns_ports = _ports(
            "In [taifex.dns], ports", _table("[taifex.dns]", venue["dns"], "ports").get("ports"), 3
        )
    groups = (system_ports.values(), *sftp_ports.values(), *((host.port, host.backup_port) for host in hosts))
    require_distinct(port for group in (taken_ports, *groups) for port in group)
    accounts = _entries(sftp, "taifex.sftp.account", Account)
    exchange = Exchange(specs, rules, hosts, _entries(venue, "taifex.branch", BranchSpec))
    return Taifex(exchange, system_ports, sftp_ports, accounts, dns_ports)
