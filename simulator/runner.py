"""Runs the simulator as a process: reads its folder, listens, and saves its state on the way out."""

import asyncio
import contextlib
import json
import signal
import sys
from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from simulator import venues
from simulator.control import HOST, ControlServer
from simulator.feeds import Feeds
from simulator.files import write_private_json
from simulator.ports import cannot_listen
from simulator.taifex import Exchange
from simulator.taifex import snapshot as taifex_snapshot
from simulator.taifex.dns import DnsService
from simulator.taifex.sftp import SftpService, keys
from simulator.tdcc import Depository
from simulator.twse import Market
from simulator.twse import snapshot as twse_snapshot

STATE_FILE = "{venue}-state.json"
PUBLIC_KEYS_FILE, PRIVATE_KEYS_FILE = "host-keys.json", "host-keys-private.json"
TURNOVER_CHECK_SECONDS = 1


class Simulated(NamedTuple):
    venue: Exchange | Market | Feeds | Depository
    take: Callable[[Any], dict[str, Any]] | None = None
    restore: Callable[[Any, dict[str, Any]], None] | None = None


def run(folder: Path) -> None:
    """Serve until SIGTERM or SIGINT. A bad file or a busy port ends the process with status 1."""
    try:
        listed = venues.load(folder / "venues.toml")
        simulated = _by_name(listed)
        for name, each in simulated.items():
            _restore(each, folder / STATE_FILE.format(venue=name))
        asyncio.run(_serve(listed, simulated, folder))
    except (ValueError, OSError) as error:
        print(error, file=sys.stderr)
        raise SystemExit(1) from None


def _by_name(listed: venues.Venues) -> dict[str, Simulated]:
    named = {each.name: Simulated(each, twse_snapshot.take, twse_snapshot.restore) for each in listed.markets}
    if listed.taifex:
        named["taifex"] = Simulated(listed.taifex.exchange, taifex_snapshot.take, taifex_snapshot.restore)
    if listed.feeds:
        named["feeds"] = Simulated(listed.feeds)
    if listed.tdcc:
        named["tdcc"] = Simulated(listed.tdcc, Depository.snapshot, Depository.restore)
    return named


def _restore(simulated: Simulated, path: Path) -> None:
    if simulated.restore is None or not path.exists():
        return
    try:
        simulated.restore(simulated.venue, json.loads(path.read_bytes()))
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise ValueError(f"{path} is damaged; delete it to start afresh.") from error


def _route(simulated: dict[str, Simulated], command: str, /, **args: Any) -> dict[str, Any]:
    prefix, _, bare = command.rpartition(".")
    name = prefix or "taifex"
    if name not in simulated:
        raise ValueError(f"{command!r} is for {name}, and this simulator runs only {', '.join(simulated)}.")
    return simulated[name].venue.control(bare, **args)


async def _serve(listed: venues.Venues, simulated: dict[str, Simulated], folder: Path) -> None:
    stopping = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stopping.set)
    control = ControlServer(partial(_route, simulated), folder)
    async with contextlib.AsyncExitStack() as cleanup:
        cleanup.push_async_callback(control.close)
        for each in simulated.values():
            cleanup.push_async_callback(each.venue.close)
        started = [await _start_taifex(listed.taifex, folder, cleanup)] if listed.taifex else []
        started += [await _start_market(market, port) for market, port in listed.markets.items()]
        if listed.feeds:
            started.append(await _start_feeds(listed.feeds))
        if listed.tdcc:
            await listed.tdcc.start()
            started.append(_where("Simulated TDCC is listening", listed.tdcc.port) + ".")
        # Last, because others take control.json to mean that everything is ready.
        await control.start()
        print(*started, sep="\n", flush=True)
        while not stopping.is_set():
            for each in simulated.values():
                each.venue.turn_over(datetime.now(UTC))
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(stopping.wait(), TURNOVER_CHECK_SECONDS)
    for name, each in simulated.items():
        if each.take:
            write_private_json(folder / STATE_FILE.format(venue=name), each.take(each.venue))


async def _start_market(market: Market, port: int) -> str:
    try:
        await market.listen(HOST, port)
    except OSError as error:
        raise cannot_listen(market.dialect.title, port, error) from error
    return f"Simulated {market.dialect.title} is listening on {HOST}:{port}."


async def _start_feeds(feeds: Feeds) -> str:
    await feeds.start()
    sending = ", ".join(_where(name, *feed.spec.ports) for name, feed in feeds.feeds.items())
    listening = _where(", and listening for recovery", *feeds.recovery.ports) if feeds.recovery else ""
    return f"Simulated feeds are sending {sending}{listening}."


async def _start_taifex(venue: venues.Taifex, folder: Path, cleanup: contextlib.AsyncExitStack) -> str:
    exchange = venue.exchange
    listening = [await _listen(exchange, system, port) for system, port in venue.system_ports.items()]
    listening += [_where(f"host {name}", *ports) for name, ports in (await exchange.open_hosts()).items()]
    if venue.sftp_ports:
        listening += _start_sftp(venue, folder, cleanup)
    if venue.dns_ports:
        dns = DnsService(exchange)
        cleanup.callback(dns.close)
        listening.append(_where("DNS", *await dns.start(venue.dns_ports)))
    return f"Simulated TAIFEX is listening: {', '.join(listening)}."


async def _listen(exchange: Exchange, system: int, port: int) -> str:
    try:
        return _where(f"system {system}", await exchange.listen(system, HOST, port))
    except OSError as error:
        raise cannot_listen(f"System {system}", port, error) from error


def _start_sftp(venue: venues.Taifex, folder: Path, cleanup: contextlib.AsyncExitStack) -> list[str]:
    kept, listening = keys.kept_in(folder / PRIVATE_KEYS_FILE), []
    for half, ports in venue.sftp_ports.items():
        service = SftpService(venue.exchange, venue.accounts, half == "night", private_keys=kept[half])
        cleanup.callback(service.close)
        listening.append(_where(f"{half} SFTP", *service.start(ports)))
    public = {half: [keys.public_text(key) for key in pair] for half, pair in kept.items()}
    write_private_json(folder / PUBLIC_KEYS_FILE, public)
    return listening


def _where(what: str, *ports: int) -> str:
    return f"{what} on {HOST}:{'/'.join(map(str, ports))}"
