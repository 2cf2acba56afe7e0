"""Puts a system's files in the store under the names of 3.7, and tells the brokers by R14."""

import re
from collections.abc import Iterable
from datetime import datetime, timedelta

from simulator.taifex import addresses, market_files, products
from simulator.taifex.addresses import Address
from simulator.taifex.market import Market
from simulator.taifex.store import PUBLIC_FOLDERS, old_folder, public_folder


def open_session(market: Market) -> None:
    stamp, system = market.files.stamp(), market.system
    list_products(market)
    _publish_public(market, f"C01.{system}.{stamp}", market_files.c01(stamp))
    _publish_public(market, f"F02.{system}", market_files.f02(stamp, next(iter(market.listed.values()))))


def list_products(market: Market) -> None:
    files = products.system_files(market.system, _broker_ids(market), market.listed)
    files[f"P11.{market.system}"] = market_files.p11(market.listed.values())
    for name, content in files.items():
        _publish_public(market, name, content)


def list_addresses(market: Market, listed: list[Address]) -> None:
    for firm in _firms(market):
        own = [address for address in listed if address.spec.firm == firm]
        for code, write in (("P07", addresses.p07), ("PA7", addresses.pa7), ("P12", addresses.p12)):
            market.files.publish((firm, f"{code}.{market.system}.{firm}"), write(own))


def leave_older_set(market: Market, now: datetime) -> None:
    """Today's names with other contents, so that a client which strays into `old` is caught."""
    system, old = market.system, old_folder(now - timedelta(days=1))
    files = products.system_files(system, _broker_ids(market), dict(list(market.listed.items())[:1]))
    for name in (f"P06.{system}", f"P08.{system}"):
        market.files.publish((public_folder(system), *old, name), files[name])
    for firm in _firms(market):
        own = [Address(line.spec, 1) for line in market.sessions.values() if line.spec.firm == firm]
        market.files.publish((firm, *old, f"P07.{system}.{firm}"), addresses.p07(own))


def announce(market: Market, top_folder: str, name: str) -> None:
    """The notice is the file's code, and its timestamp if it has one."""
    stamp = re.search(r"\.([0-9]{17})\Z", name)
    for line in market.sessions.values():
        if line.spec.kind == "tmp" and top_folder in (*PUBLIC_FOLDERS, line.spec.firm):
            line.notify(name[:3] + (stamp[1] if stamp else ""))


def announce_takeover(market: Market, moved: list[Address], all_markets: Iterable[Market]) -> None:
    """2.13.1: the notice is P39's name. It is stale by the next logon, so only live lines get it."""
    lines = [line for each in all_markets for line in each.sessions.values() if line.spec.kind == "tmp"]
    for firm, host in {address.spec.firm: address.spec.host for address in moved}.items():
        name = f"P39.{market.system}.{firm}.{market.files.stamp()}"
        market.files.publish((firm, name), addresses.p39([at for at in moved if at.spec.firm == firm]))
        for line in lines:
            if line.live_link and line.spec.firm == firm and line.spec.host != host:
                line.notify(name)


def _publish_public(market: Market, name: str, content: bytes) -> None:
    market.files.publish((public_folder(market.system), name), content)


def _broker_ids(market: Market) -> dict[str, int]:
    return {broker: fcm_id for fcm_id, broker in market.brokers.items()}


def _firms(market: Market) -> set[str]:
    return {broker[:4] for broker in market.brokers.values()}
