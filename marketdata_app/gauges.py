"""One circuit's figures, as the worker stores them and the pages show them."""

from dataclasses import dataclass, field
from typing import Any, Self

from protocols.text import NO_TEXT, Text


def label_of(circuit: dict[str, Any]) -> str:
    return f"{circuit['address']}:{circuit['port']} {circuit.get('interface', '')}".strip()


@dataclass
class Gauges:
    COUNTS = ("received", "lost", "corrupt", "kernel_drops")

    name: str
    # Counts for the day.
    received: int = 0
    lost: int = 0
    corrupt: int = 0
    kernel_drops: int = 0
    # Messages in each of the last whole seconds, oldest first.
    traffic: list[int] = field(default_factory=list)
    # Seconds since its last valid message, or since it was opened if it has had none.
    quiet_seconds: int = 0
    has_heard: bool = False
    is_silent: bool = False
    buffer_bytes: int = 0
    # Why it could not be opened.
    problem: Text = NO_TEXT
    # Quiet at an hour when its channel has nothing to send, which is no fault.
    is_idle: bool = False
    # Every stream that it has ever carried. They tell which channel it is on.
    streams: list[int] = field(default_factory=list)

    @property
    def rate(self) -> int:
        return self.traffic[-1] if self.traffic else 0

    @property
    def loss_percent(self) -> float:
        return 100 * self.lost / (self.lost + self.received or 1)

    def to_json(self) -> dict[str, Any]:
        return {**vars(self), "traffic": list(self.traffic), "problem": self.problem.to_json()}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        values: dict[str, Any] = {**stored, "problem": Text.from_json(stored["problem"])}
        return cls(**values)
