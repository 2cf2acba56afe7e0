"""What the venue file says about feeds."""

from dataclasses import dataclass, field

from simulator.arguments import require_range
from simulator.ports import require_distinct

TPEX, MAINBOARD = "tpex-feed", "mainboard-feed"
SYSTEMS = ("01", "02", "04", "05")
MARKETS = {"01": "twse", "02": "tpex"}
MAX_RATE, MAX_CIRCUITS, MAX_KEPT = 100_000, 8, 5_000_000
CREDENTIAL_BYTES = 16


@dataclass(frozen=True)
class FeedSpec:
    name: str
    protocol: str
    ports: list[int]
    system: str = ""
    market: str = ""
    rate: float = 0
    keep: int = 200_000
    seed: int = 0
    # Which of the main board's five channels it carries. With none, it sends a few basic formats.
    channels: list[int] = field(default_factory=list)

    def __post_init__(self) -> None:
        if not self.name:
            raise ValueError("A feed's name cannot be empty.")
        if self.protocol not in (TPEX, MAINBOARD):
            raise ValueError(f"protocol must be {TPEX} or {MAINBOARD}, not {self.protocol!r}.")
        if self.protocol == TPEX and (self.system not in SYSTEMS or self.market):
            raise ValueError(f"Feed {self.name} needs a system, one of {', '.join(SYSTEMS)}, and no market.")
        if self.protocol == MAINBOARD and (self.market not in MARKETS or self.system):
            raise ValueError(f"Feed {self.name} needs a market, 01 or 02, and no system.")
        if self.channels and self.protocol != MAINBOARD:
            raise ValueError(f"Feed {self.name} cannot have channels: only a {MAINBOARD} has them.")
        for channel in self.channels:
            require_range("A channel", channel, 1, 5)
        require_range("The number of ports", len(self.ports), 1, MAX_CIRCUITS)
        for port in self.ports:
            require_range("A port", port, 1, 0xFFFF)
        require_range("rate", self.rate, 0, MAX_RATE)
        require_range("keep", self.keep, 1, MAX_KEPT)


@dataclass(frozen=True)
class RecoverySpec:
    query_port: int
    download_port: int
    username: str
    password: str

    def __post_init__(self) -> None:
        require_distinct((self.query_port, self.download_port))
        for name, value in (("username", self.username), ("password", self.password)):
            if not (0 < len(value) <= CREDENTIAL_BYTES and value.isascii() and value.isprintable()):
                raise ValueError(f"{name} must be 1 to {CREDENTIAL_BYTES} printable ASCII characters.")
