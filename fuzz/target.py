"""What a target is, and the checks that all of them share."""

import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from protocols.text import Text, TextError

# An input for a state machine is a script: steps between these marks, each led by a byte that picks its kind.
MARK = b"|~|"
MAX_STEPS = 200


@dataclass(frozen=True)
class Target:
    run: Callable[[bytes], object]
    seeds: Callable[[], Iterable[bytes]]
    # The parser's own error. Any other exception is a finding.
    allowed: tuple[type[TextError], ...] = ()

    def __call__(self, data: bytes) -> None:
        try:
            self.run(data)
        except self.allowed as error:
            showable(error.text)


def showable(value: object) -> None:
    """Raise unless a page or the API could send this value."""
    text = str(value) if isinstance(value, Text) else json.dumps(value, ensure_ascii=False, default=str)
    text.encode()


def script(*parts: tuple[int, bytes]) -> bytes:
    return MARK.join(bytes([kind]) + rest for kind, rest in parts)


def steps(data: bytes, kinds: int) -> Iterator[tuple[int, bytes]]:
    return ((part[0] % kinds, part[1:]) for part in data.split(MARK)[:MAX_STEPS] if part)


def pieces(data: bytes, size: int) -> list[bytes]:
    return [data[at : at + size] for at in range(0, len(data), size)]
