"""Runs the simulator as a process: reads its folder, listens, and saves its state on the way out."""

import asyncio
import contextlib
import json
import signal
import sys
from datetime import UTC, datetime
from pathlib import Path

from simulator import venues
from simulator.control import HOST, ControlServer
from simulator.files import write_private_json
from simulator.ports import cannot_listen
from simulator.taifex import Exchange, snapshot
from simulator.taifex.dns import DnsService
from simulator.taifex.sftp import SftpService, keys

STATE_FILE = "taifex-state.json"
PUBLIC_KEYS_FILE, PRIVATE_KEYS_FILE = "host-keys.json", "host-keys-private.json"
TURNOVER_CHECK_SECONDS = 1


def run(folder: Path) -> None:
    """Serve until SIGTERM or SIGINT. A bad file or a busy port ends the process with status 1."""
    try:
        venue = venues.load(folder / "venues.toml")
        _restore(venue.exchange, folder / STATE_FILE)
        asyncio.run(_serve(venue, folder))
    except (ValueError, OSError) as error:
        print(error, file=sys.stderr)
        raise SystemExit(1) from None


def _restore(exchange: Exchange, path: Path) -> None:
    if not path.exists():
        return
    try:
        snapshot.restore(exchange, json.loads(path.read_bytes()))
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise ValueError(f"{path} is damaged; delete it to start afresh.") from error


async def _serve(venue: venues.Venue, folder: Path) -> None:
    stopping = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stopping.set)
    exchange = venue.exchange
    control = ControlServer(exchange.control, folder)
    async with contextlib.AsyncExitStack() as cleanup:
        cleanup.push_async_callback(control.close)
        cleanup.push_async_callback(exchange.close)
        listening = [await _listen(exchange, system, port) for system, port in venue.system_ports.items()]
        listening += [_where(f"host {name}", *ports) for name, ports in (await exchange.open_hosts()).items()]
        if venue.sftp_ports:
            listening += _start_sftp(venue, folder, cleanup)
        if venue.dns_ports:
            dns = DnsService(exchange)
            cleanup.callback(dns.close)
            listening.append(_where("DNS", *await dns.start(venue.dns_ports)))
        # Last, because others take control.json to mean that everything is ready.
        await control.start()
        print(f"Simulated TAIFEX is listening: {', '.join(listening)}.", flush=True)
        while not stopping.is_set():
            exchange.turn_over(datetime.now(UTC))
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(stopping.wait(), TURNOVER_CHECK_SECONDS)
    write_private_json(folder / STATE_FILE, snapshot.take(exchange))


async def _listen(exchange: Exchange, system: int, port: int) -> str:
    try:
        return _where(f"system {system}", await exchange.listen(system, HOST, port))
    except OSError as error:
        raise cannot_listen(f"System {system}", port, error) from error


def _start_sftp(venue: venues.Venue, folder: Path, cleanup: contextlib.AsyncExitStack) -> list[str]:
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
