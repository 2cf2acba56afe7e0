"""Reads venues.toml."""

import tomllib
from pathlib import Path
from typing import Any

from protocols.taifex.systems import SystemType
from simulator.arguments import call_checked
from simulator.taifex import Exchange, Rules, SessionSpec


def load(path: Path) -> tuple[Exchange, dict[int, int]]:
    """The exchange, and the port of each of its systems. Raises a one-sentence ValueError."""
    try:
        venues = _table("The file", tomllib.loads(path.read_text("utf-8")), "taifex")
        return _taifex(_table("[taifex]", venues.get("taifex"), "rules", "ports", "session"))
    except OSError as error:
        raise ValueError(f"Cannot read {path}: {error.strerror}.") from error
    except ValueError as error:
        raise ValueError(f"{path}: {str(error).rstrip('.')}.") from error


def _table(name: str, value: object, *known_keys: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ValueError(f"{name} is missing, or is not a table.")
    if known_keys and (unknown := value.keys() - known_keys):
        raise ValueError(f"{name} has no {min(unknown)!r}; it takes {', '.join(known_keys)}.")
    return value


def _taifex(venue: dict[str, Any]) -> tuple[Exchange, dict[int, int]]:
    rules = call_checked("[taifex.rules]", Rules, _table("[taifex.rules]", venue.get("rules", {})))
    ports = _table("[taifex.ports]", venue.get("ports"), *map(str, SystemType))
    for system, port in ports.items():
        if type(port) is not int or not 0 < port <= 0xFFFF:
            raise ValueError(f"The port of system {system} must be a whole number from 1 to 65535.")
    entries = venue.get("session", [])
    if not isinstance(entries, list):
        raise ValueError("Each session needs a [[taifex.session]] heading, in double brackets.")
    specs = []
    for number, entry in enumerate(entries, 1):
        name = f"[[taifex.session]] number {number}"
        spec = call_checked(name, SessionSpec, _table(name, entry))
        if str(spec.system_type) not in ports:
            raise ValueError(f"[taifex.ports] has no port for the system of session {spec.key}.")
        specs.append(spec)
    return Exchange(specs, rules), {int(system): port for system, port in ports.items()}
