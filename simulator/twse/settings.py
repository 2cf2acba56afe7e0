"""What the exchange has assigned to a broker, and the rules that it runs by."""

import re
from dataclasses import dataclass

from simulator.arguments import require_range
from simulator.ports import LOOPBACK, is_loopback

ORDER, REPORT, FILE_SEND, FILE_RECEIVE = FUNCTIONS = ("order", "report", "file-send", "file-receive")

Source = tuple[str, int]


def require_password(password: str) -> None:
    if not re.fullmatch(r"[0-9]{4}", password):
        raise ValueError("password must be four digits.")


def require_code(name: str, code: str, length: int) -> None:
    if not (len(code) == length and code.isascii() and code.isalnum()):
        raise ValueError(f"{name} must be {length} letters or digits, not {code!r}.")


@dataclass(frozen=True)
class SocketSpec:
    broker: str
    socket_id: str
    function: str
    password: str
    source_port: int
    source_ip: str = LOOPBACK
    backup_source_port: int | None = None
    backup_source_ip: str | None = None

    def __post_init__(self) -> None:
        require_code("broker", self.broker, 4)
        require_code("socket_id", self.socket_id, 2)
        if self.function not in FUNCTIONS:
            raise ValueError(f"function must be one of {', '.join(FUNCTIONS)}, not {self.function!r}.")
        require_password(self.password)
        require_range("source_port", self.source_port, 1, 0xFFFF)
        require_range("backup_source_port", self.backup_source_port, 1, 0xFFFF)
        for address in (self.source_ip, self.backup_source_ip):
            if address is not None and not is_loopback(address):
                raise ValueError(f"Socket {self.key} must come from a loopback address, not {address!r}.")

    @property
    def key(self) -> str:
        return f"{self.broker}/{self.socket_id}"

    @property
    def source(self) -> Source:
        return self.source_ip, self.source_port

    @property
    def backup_source(self) -> Source | None:
        if self.backup_source_ip is None and self.backup_source_port is None:
            return None
        return self.backup_source_ip or self.source_ip, self.backup_source_port or self.source_port


@dataclass(frozen=True)
class Rules:
    heartbeat_seconds: float = 20.0
    silence_seconds: float = 75.0
    heartbeat_limit: int = 30
    keep_alive_seconds: float = 60.0
    reply_seconds: float = 90.0
    bad_logon_limit: int = 3
    fill_chance: float = 0.0
    background_rate: float = 0.0
    seed: int = 0
    empty_query: str = "T050"
    strict: bool = True
    sequence_digits: int | None = None
    idle_seconds: float = 60.0
    field_error_limit: int = 10
    branches: str = ""
    auction_unit: int = 1

    def __post_init__(self) -> None:
        for name in ("heartbeat_seconds", "silence_seconds", "keep_alive_seconds", "reply_seconds"):
            require_range(name, getattr(self, name), 0.01, 86_400)
        require_range("idle_seconds", self.idle_seconds, 0.01, 86_400)
        require_range("field_error_limit", self.field_error_limit, 0, 1_000_000)
        require_range("auction_unit", self.auction_unit, 1, 9999)
        if self.sequence_digits not in (None, 6, 8):
            raise ValueError(f"sequence_digits must be 6 or 8, not {self.sequence_digits}.")
        if not re.fullmatch(r"[0-9A-Za-z]{0,62}", self.branches):
            raise ValueError(f"branches must be up to 62 letters or digits, not {self.branches!r}.")
        require_range("heartbeat_limit", self.heartbeat_limit, 1, 1_000_000)
        require_range("bad_logon_limit", self.bad_logon_limit, 1, 1_000_000)
        require_range("fill_chance", self.fill_chance, 0, 1)
        require_range("background_rate", self.background_rate, 0, 5000)
        if self.empty_query not in ("T050", "T030"):
            raise ValueError(f"empty_query must be T050 or T030, not {self.empty_query!r}.")
