"""The demo's broker, from both ends: the simulator's sessions, and the lines that log on to them."""

from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

from console.launcher.folder import LOOPBACK, DataFolder
from protocols.taifex.systems import SystemType
from simulator.taifex import products

BROKER, FCM_ID, PASSWORD = "F123456", 610, "1234"
# A short heartbeat, so that a silent line is noticed while someone is still watching.
RULES = {"heartbeat_seconds": 5, "flow_limit": 100, "check_products": True}
# The firm's own fills, in R06.
CLEARING_TARGET = 23
SCHEDULES = [
    {"name": "taifex-day", "start": "07:30", "close": "18:15", "end": "18:30"},
    {"name": "taifex-night", "start": "14:30", "close": "05:00", "end": "05:15"},
]


class Sample(NamedTuple):
    name: str
    system: SystemType
    session_id: int
    orders_a_second: float = 0
    kind: str = "tmp"
    # A setting of both ends.
    copy_of: int | None = None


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
    """Give each system a free port, the same as last time if it can be."""
    folder.reserve_ports(*map(_port_name, SystemType))
    venue = {
        "rules": RULES,
        "ports": {str(system): folder.port(_port_name(system)) for system in SystemType},
        "session": [
            {
                **_session(sample),
                "kind": sample.kind,
                "password": int(PASSWORD),
                "background_rate": sample.orders_a_second,
            }
            for sample in SAMPLES
        ],
    }
    folder.write_private("simulator/venues.toml", tomli_w.dumps({"taifex": venue}))


def lines(folder: DataFolder) -> list[dict[str, Any]]:
    """The `[[line]]` rows that match `write_venues`."""
    return [
        {
            "name": sample.name,
            "protocol": f"taifex-{sample.kind}",
            **_session(sample),
            "cm_id": FCM_ID,
            "password": PASSWORD,
            "host": LOOPBACK,
            "port": folder.port(_port_name(sample.system)),
            "enabled": True,
            **({"target_id": CLEARING_TARGET} if sample.kind == "tmpcm" else {}),
            **({"subscribe_b50": True} if sample.kind == "tmp" else {}),
        }
        for sample in SAMPLES
    ]


def reference_files() -> dict[str, bytes]:
    return products.reference_files({BROKER: FCM_ID})


def _session(sample: Sample) -> dict[str, Any]:
    return {
        "broker": BROKER,
        "fcm_id": FCM_ID,
        "session_id": sample.session_id,
        "system_type": int(sample.system),
        **({"copy_of": sample.copy_of} if sample.copy_of else {}),
    }


def _port_name(system: SystemType) -> str:
    return f"taifex-{system}"
