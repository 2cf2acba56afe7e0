"""The demo's feeds and depository: the simulator's settings, and twlink's matching configuration."""

import hashlib
from typing import Any

from console.launcher.folder import LOOPBACK, DataFolder
from demo_app.stock_sample import BROKER

# Name, what the simulator sends, and messages a second.
FEEDS: tuple[tuple[str, dict[str, Any], int], ...] = (
    ("twse-quotes", {"protocol": "mainboard-feed", "market": "01", "channels": [1, 4]}, 12),
    ("twse-warrants", {"protocol": "mainboard-feed", "market": "01", "channels": [2]}, 3),
    ("twse-odd-lots", {"protocol": "mainboard-feed", "market": "01", "channels": [5]}, 4),
    ("tpex-quotes", {"protocol": "mainboard-feed", "market": "02", "channels": [1, 2, 4, 5]}, 16),
    ("emerging", {"protocol": "tpex-feed", "system": "01"}, 8),
    ("bonds", {"protocol": "tpex-feed", "system": "02"}, 2),
)
CIRCUITS = ("a", "b")
# Short, so that a silent feed is noticed while someone is still watching.
SILENCE_SECONDS = 8

Row = dict[str, Any]


def venues(folder: DataFolder) -> Row:
    circuits = (f"{name}-{circuit}" for name, _sends, _rate in FEEDS for circuit in CIRCUITS)
    folder.reserve_ports(*circuits, "recovery-query", "recovery-download", "tdcc")
    feeds = [
        {"name": name, **sends, "rate": rate, "ports": _ports(folder, name)} for name, sends, rate in FEEDS
    ]
    return {
        "feeds": {"feed": feeds, "recovery": _recovery(folder)},
        "tdcc": {"port": folder.port("tdcc"), "brokers": [BROKER]},
    }


def feeds(folder: DataFolder, known: set[str]) -> list[Row]:
    """The `[[feed]]` rows. A feed that is already `known` gets only its addresses, which may have moved."""
    rows = []
    for name, sends, _rate in FEEDS:
        row: Row = {
            "name": name,
            "circuits": [{"address": LOOPBACK, "port": n} for n in _ports(folder, name)],
        }
        if "system" in sends:
            row |= {"system": sends["system"], "recovery": {"host": LOOPBACK, **_recovery(folder)}}
        if name not in known:
            row |= {"protocol": sends["protocol"], "silence_seconds": SILENCE_SECONDS, "enabled": True}
        rows.append(row)
    return rows


def depositories(folder: DataFolder) -> list[Row]:
    return [{"name": "tdcc", "url": f"http://{LOOPBACK}:{folder.port('tdcc')}/bluestar", "broker": BROKER}]


def _ports(folder: DataFolder, name: str) -> list[int]:
    return [folder.port(f"{name}-{circuit}") for circuit in CIRCUITS]


def _recovery(folder: DataFolder) -> Row:
    ports = {f"{use}_port": folder.port(f"recovery-{use}") for use in ("query", "download")}
    password = hashlib.sha256(f"demo recovery {folder.secret('django')}".encode()).hexdigest()[:16]
    return {**ports, "username": BROKER, "password": password}
