"""What the exchange has assigned to a broker, and the rules that it runs by."""

import re
from dataclasses import dataclass

from protocols.taifex.systems import SystemType
from simulator.arguments import require_range

AP_CODES = {"tmp": (4, 6), "tmpdc": (7,), "tmpcm": (8,)}
# That many of the longest report still fit L41's 16-bit length.
MAX_REPLAY_CHUNK = 428


def require_system(system_type: int) -> SystemType:
    if system_type not in list(SystemType):
        raise ValueError(f"system_type must be 10, 11, 20 or 21, not {system_type}.")
    return SystemType(system_type)


def require_broker(name: str, code: str) -> None:
    if not re.fullmatch(r"[A-Z][0-9]{6}", code):
        raise ValueError(f"{name} must be a capital letter and six digits, not {code!r}.")


@dataclass(frozen=True)
class HostSpec:
    """A connection host and its backup. A port of 0 means any free one."""

    name: str
    system_type: int
    port: int = 0
    backup_port: int = 0
    always_open: bool = False

    def __post_init__(self) -> None:
        if not self.name:
            raise ValueError("A host needs a name.")
        require_system(self.system_type)
        require_range("port", self.port, 0, 0xFFFF)
        require_range("backup_port", self.backup_port, 0, 0xFFFF)


@dataclass(frozen=True)
class BranchSpec:
    """An office with no session of its own. It is listed in P06, and trades through its firm's sessions."""

    broker: str
    fcm_id: int

    def __post_init__(self) -> None:
        require_broker("broker", self.broker)
        require_range("fcm_id", self.fcm_id, 0, 0xFFFF)


SAMPLE_BRANCH = BranchSpec("F123010", 611)


@dataclass(frozen=True)
class SessionSpec:
    broker: str
    fcm_id: int
    session_id: int
    system_type: int
    password: int
    kind: str = "tmp"
    copy_of: int | None = None
    cm_id: int | None = None
    source_port: int | None = None
    background_rate: float = 0
    host: str | None = None
    cancel_on_disconnect: bool = False

    def __post_init__(self) -> None:
        require_broker("broker", self.broker)
        if self.kind not in AP_CODES:
            raise ValueError(f"kind must be tmp, tmpdc or tmpcm, not {self.kind!r}.")
        require_system(self.system_type)
        for name in ("fcm_id", "session_id", "copy_of", "cm_id", "source_port"):
            require_range(name, getattr(self, name), 0, 0xFFFF)
        require_range("password", self.password, 0, 9999)
        require_range("background_rate", self.background_rate, 0, 5000)
        if (self.kind == "tmpdc") != (self.copy_of is not None):
            raise ValueError(f"Session {self.key} must have copy_of if, and only if, its kind is tmpdc.")
        if self.background_rate and self.kind != "tmp":
            raise ValueError(f"Session {self.key} takes no orders, so it cannot have a background_rate.")

    @property
    def key(self) -> str:
        return f"{self.system_type}/{self.fcm_id}/{self.session_id}"

    @property
    def firm(self) -> str:
        """What a head office and its branches have in common."""
        return self.broker[:4]

    @property
    def clearing_id(self) -> int:
        return self.fcm_id if self.cm_id is None else self.cm_id


@dataclass(frozen=True)
class Rules:
    heartbeat_seconds: float = 30
    flow_limit: int = 100
    link_timeout: float = 10.0
    probe_timeout: float = 5.0
    replay_chunk: int = 12
    fill_chance: float = 0.0
    seed: int = 0
    literal_replay: bool = False
    r13_interval: float = 10.0
    check_products: bool = False
    block_confirm_seconds: float = 600
    # The readings of R15's req_cm_seq (2.5.4.1).
    copy_includes_start: bool = False
    copy_zero_is_now: bool = False
    # Version 2.15.0 itself has no L70.
    accepts_logoff: bool = True

    def __post_init__(self) -> None:
        require_range("heartbeat_seconds", self.heartbeat_seconds, 0.01, 255)
        require_range("flow_limit", self.flow_limit, 0, 0xFFFF)
        require_range("link_timeout", self.link_timeout, 0.01, 3600)
        require_range("probe_timeout", self.probe_timeout, 0.01, 3600)
        require_range("replay_chunk", self.replay_chunk, 1, MAX_REPLAY_CHUNK)
        require_range("fill_chance", self.fill_chance, 0, 1)
        require_range("r13_interval", self.r13_interval, 0, 3600)
        require_range("block_confirm_seconds", self.block_confirm_seconds, 0.01, 86_400)
