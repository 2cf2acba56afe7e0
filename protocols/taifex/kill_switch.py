"""The data of a kill-switch command, K101, which R17 carries and R18 echoes (2.11.3)."""

import re
from dataclasses import dataclass
from enum import IntEnum
from typing import Self

MAX_KSW_NUM = 9999
MAX_SESSION_ID = 999
K101_LENGTH = 23

_K101 = re.compile(r"K101([12])([12])(\d{4})(\d{5})(\d{5})(\d{3})", re.ASCII)


class Type(IntEnum):
    BROKER = 1  # every order of FCM_ID, futures and options alike
    SESSION = 2  # one line's orders, on the system that the command is sent to


class Cmd(IntEnum):
    ENGAGE = 1
    RELEASE = 2


@dataclass(frozen=True, slots=True)
class K101:
    type: Type
    cmd: Cmd
    ksw_num: int
    fcm_id: int
    source_fcm_id: int
    session_id: int

    def __post_init__(self) -> None:
        if self.ksw_num > MAX_KSW_NUM or self.session_id > MAX_SESSION_ID:
            raise ValueError(f"{self} does not fit K101's digits")

    def encode(self) -> str:
        target = f"{self.fcm_id:05}{self.source_fcm_id:05}{self.session_id:03}"
        return f"K101{self.type}{self.cmd}{self.ksw_num:04}{target}"

    @classmethod
    def decode(cls, data: str) -> Self | None:
        """None if `data` is some other system setting."""
        if not (match := _K101.fullmatch(data)):
            return None
        kind, cmd, *numbers = map(int, match.groups())
        return cls(Type(kind), Cmd(cmd), *numbers)
