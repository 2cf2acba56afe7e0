"""Runs the simulator as a process: reads its folder, listens, and saves its state on the way out."""

import asyncio
import contextlib
import json
import os
import signal
import sys
from datetime import UTC, datetime
from pathlib import Path

from simulator import venues
from simulator.control import HOST, ControlServer
from simulator.files import write_private_json
from simulator.taifex import Exchange, snapshot

STATE_FILE = "taifex-state.json"
TURNOVER_CHECK_SECONDS = 1


def run(folder: Path) -> None:
    """Serve until SIGTERM or SIGINT. A bad file or a busy port ends the process with status 1."""
    try:
        exchange, ports = venues.load(folder / "venues.toml")
        _restore(exchange, folder / STATE_FILE)
        asyncio.run(_serve(exchange, ports, folder))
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


async def _serve(exchange: Exchange, ports: dict[int, int], folder: Path) -> None:
    stopping = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stopping.set)
    control = ControlServer(exchange.control, folder)
    try:
        for system, port in ports.items():
            await _listen(exchange, system, port)
        await control.start()
        addresses = ", ".join(f"system {system} on {HOST}:{port}" for system, port in ports.items())
        print(f"Simulated TAIFEX is listening: {addresses}.", flush=True)
        while not stopping.is_set():
            exchange.turn_over(datetime.now(UTC))
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(stopping.wait(), TURNOVER_CHECK_SECONDS)
    finally:
        await exchange.close()
        await control.close()
    write_private_json(folder / STATE_FILE, snapshot.take(exchange))


async def _listen(exchange: Exchange, system: int, port: int) -> None:
    try:
        await exchange.listen(system, HOST, port)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        raise ValueError(f"System {system} cannot listen on port {port}: {reason}.") from error
