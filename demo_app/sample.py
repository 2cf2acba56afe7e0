"""The demo's broker, from both ends: the simulator's sessions, and the lines that log on to them."""

from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

from console.launcher.folder import LOOPBACK, DataFolder
from protocols.taifex.systems import SystemType

BROKER, FCM_ID, PASSWORD = "F123456", 610, "1234"
# A short heartbeat, so that a silent line is noticed while someone is still watching.
RULES = {"heartbeat_seconds": 5, "flow_limit": 100, "fill_chance": 0.3}


class Sample(NamedTuple):
    name: str
    system: SystemType
    session_id: int
    orders_a_second: float


SAMPLES = (
    Sample("fut-day-1", SystemType.FUTURES_DAY, 1, 3),
    Sample("fut-day-2", SystemType.FUTURES_DAY, 2, 1),
    Sample("opt-day-1", SystemType.OPTIONS_DAY, 1, 2),
    Sample("fut-night-1", SystemType.FUTURES_NIGHT, 1, 1.5),
    Sample("opt-night-1", SystemType.OPTIONS_NIGHT, 1, 0.5),
)


def simulator_folder(folder: DataFolder) -> Path:
    return folder.path / "simulator"


def write_venues(folder: DataFolder) -> None:
    """Give each system a free port, the same as last time if it can be."""
    folder.reserve_ports(*map(_port_name, SystemType))
    venue = {
        "rules": RULES,
        "ports": {str(system): folder.port(_port_name(system)) for system in SystemType},
        "session": [
            {**_session(sample), "password": int(PASSWORD), "background_rate": sample.orders_a_second}
            for sample in SAMPLES
        ],
    }
    folder.write_private("simulator/venues.toml", tomli_w.dumps({"taifex": venue}))


def lines(folder: DataFolder) -> list[dict[str, Any]]:
    """The `[[line]]` rows that match `write_venues`."""
    return [
        {
            "name": sample.name,
            "protocol": "taifex-tmp",
            **_session(sample),
            "cm_id": FCM_ID,
            "password": PASSWORD,
            "host": LOOPBACK,
            "port": folder.port(_port_name(sample.system)),
            "enabled": True,
        }
        for sample in SAMPLES
    ]


def _session(sample: Sample) -> dict[str, Any]:
    return {
        "broker": BROKER,
        "fcm_id": FCM_ID,
        "session_id": sample.session_id,
        "system_type": int(sample.system),
    }


def _port_name(system: SystemType) -> str:
    return f"taifex-{system}"
