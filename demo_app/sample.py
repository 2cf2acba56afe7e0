"""The demo's futures broker: the simulator's settings, and twlink's matching configuration."""

import hashlib
import json
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

from console.launcher.folder import LOOPBACK, DataFolder
from demo_app import data_sample, stock_sample
from protocols.taifex.systems import SystemType

BROKER, FCM_ID, PASSWORD = "F123456", 610, "1234"
# A short heartbeat, so that a silent line is noticed while someone is still watching.
RULES = {"heartbeat_seconds": 5, "flow_limit": 100, "check_products": True}
# The firm's own fills, in R06.
CLEARING_TARGET = 23
SCHEDULES = [{"name": name, "preset": name} for name in ("taifex-day", "taifex-night")]
HALVES = ("day", "night")

Row = dict[str, Any]


class Sample(NamedTuple):
    name: str
    system: SystemType
    session_id: int
    orders_a_second: float = 0
    kind: str = "tmp"
    copy_of: int | None = None

    @property
    def session(self) -> Row:
        """The settings that both ends have."""
        ids = {
            "broker": BROKER,
            "fcm_id": FCM_ID,
            "session_id": self.session_id,
            "system_type": int(self.system),
        }
        return ids | ({"copy_of": self.copy_of} if self.copy_of else {})


SAMPLES = (
    Sample("fut-day-1", SystemType.FUTURES_DAY, 1, 3),
    Sample("fut-day-2", SystemType.FUTURES_DAY, 2, 1),
    Sample("opt-day-1", SystemType.OPTIONS_DAY, 1, 2),
    Sample("fut-night-1", SystemType.FUTURES_NIGHT, 1, 1.5),
    Sample("opt-night-1", SystemType.OPTIONS_NIGHT, 1, 0.5),
    Sample("fut-day-copy", SystemType.FUTURES_DAY, 11, kind="tmpdc", copy_of=1),
    Sample("fut-day-clearing", SystemType.FUTURES_DAY, 21, kind="tmpcm"),
)


def simulator_folder(folder: DataFolder) -> Path:
    return folder.path / "simulator"


def write_venues(folder: DataFolder) -> None:
    """Write the simulator's venues.toml.

    Each line has a host of its own, so that one can fail alone. Ports stay as they were if they can.
    """
    counts = {**{sample.name: 2 for sample in SAMPLES}, "sftp-day": 2, "sftp-night": 2, "dns": 3}
    folder.reserve_ports(*(f"{name}-{index}" for name, count in counts.items() for index in range(count)))
    hosts = [
        {"name": sample.name, "system_type": int(sample.system), "always_open": sample.kind != "tmp"}
        | dict(zip(("port", "backup_port"), _ports(folder, sample.name, 2), strict=True))
        for sample in SAMPLES
    ]
    sessions = [
        sample.session
        | {
            "host": sample.name,
            "kind": sample.kind,
            "password": int(PASSWORD),
            "background_rate": sample.orders_a_second,
        }
        for sample in SAMPLES
    ]
    sftp = {f"{half}_ports": _ports(folder, f"sftp-{half}", 2) for half in HALVES}
    venue = {
        "rules": RULES,
        "host": hosts,
        "session": sessions,
        "sftp": {**sftp, "account": [{"username": BROKER, "password": _sftp_password(folder)}]},
        "dns": {"ports": _ports(folder, "dns", 3)},
    }
    venues = {"taifex": venue, **stock_sample.venues(folder), **data_sample.venues(folder)}
    folder.write_private("simulator/venues.toml", tomli_w.dumps(venues))


def lines() -> list[Row]:
    """The `[[line]]` rows. They have no addresses, since those come from PA7."""
    extras: dict[str, Row] = {
        "tmp": {"subscribe_b50": True, "investor_flag": "1"},
        "tmpcm": {"target_id": CLEARING_TARGET},
    }
    common = {"cm_id": FCM_ID, "password": PASSWORD, "source_ip": LOOPBACK, "enabled": True}
    return [
        {
            "name": each.name,
            "protocol": f"taifex-{each.kind}",
            **each.session,
            **common,
            **extras.get(each.kind, {}),
        }
        for each in SAMPLES
    ]


def pools() -> list[Row]:
    """The `[[pool]]` rows: futures and options, each by day and by night."""
    names = [each.name for each in SAMPLES if each.kind == "tmp"]
    return [
        {"name": key, "lines": [name for name in names if name.startswith(key)]} for key in ("fut", "opt")
    ]


def name_servers(folder: DataFolder) -> list[Row]:
    return [{"name": "taifex", "servers": _servers(folder, "dns", 3)}]


def accounts(folder: DataFolder) -> list[Row]:
    """The `[[sftp]]` rows. They have host keys only once the simulator has started."""
    keys_file = simulator_folder(folder) / "host-keys.json"
    keys = json.loads(keys_file.read_text()) if keys_file.exists() else {}
    login = {"username": BROKER, "password": _sftp_password(folder), "enabled": True}
    return [
        {
            "name": f"taifex-{half}",
            "session": half,
            "servers": _servers(folder, f"sftp-{half}", 2),
            "host_keys": keys.get(half, []),
            **login,
        }
        for half in HALVES
    ]


def _sftp_password(folder: DataFolder) -> str:
    return hashlib.sha256(f"demo sftp {folder.secret('django')}".encode()).hexdigest()[:20]


def _ports(folder: DataFolder, name: str, count: int) -> list[int]:
    return [folder.port(f"{name}-{index}") for index in range(count)]


def _servers(folder: DataFolder, name: str, count: int) -> list[str]:
    return [f"{LOOPBACK}:{port}" for port in _ports(folder, name, count)]
