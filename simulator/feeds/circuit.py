"""One UDP path to the receiver, and what goes wrong on it."""

import socket
import time
from dataclasses import dataclass

from simulator.feeds.messages import with_bad_checksum
from simulator.ports import LOOPBACK


@dataclass
class Circuit:
    port: int
    to_lose: int = 0
    to_corrupt: int = 0
    silent_until: float = 0
    sent: int = 0
    lost: int = 0
    corrupted: int = 0
    datagrams: int = 0

    @property
    def silent(self) -> bool:
        return time.monotonic() < self.silent_until

    def carry(self, sender: socket.socket, frames: list[bytes]) -> None:
        losing = min(self.to_lose, len(frames))
        self.to_lose -= losing
        self.lost += losing
        frames = frames[losing:]
        spoiling = min(self.to_corrupt, len(frames))
        self.to_corrupt -= spoiling
        self.corrupted += spoiling
        self.transmit(sender, [*map(with_bad_checksum, frames[:spoiling]), *frames[spoiling:]])

    def transmit(self, sender: socket.socket, frames: list[bytes]) -> None:
        if self.silent:
            self.lost += len(frames)
        elif frames:
            try:
                sender.sendto(b"".join(frames), (LOOPBACK, self.port))
            except OSError:
                self.lost += len(frames)
            else:
                self.sent += len(frames)
                self.datagrams += 1
