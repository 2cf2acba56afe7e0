"""The one fault that a service has been told to show."""

from simulator.arguments import require_range

NONE = "none"
MAX_COUNT = 1_000_000_000


class Fault:
    def __init__(self, *kinds: str) -> None:
        self._kinds = (*kinds, NONE)
        self._left: int | None = None
        self.kind = NONE

    def set(self, kind: str, count: int | None) -> None:
        """Choose the fault. Without a count the fault lasts until another is set."""
        if kind not in self._kinds:
            raise ValueError(f"kind must be one of {', '.join(self._kinds)}, not {kind!r}.")
        require_range("count", count, 1, MAX_COUNT)
        self.kind, self._left = kind, count

    def fires(self, kind: str) -> bool:
        """Whether `kind` happens now, which uses up one of its count."""
        if kind != self.kind:
            return False
        if self._left is not None:
            self._left -= 1
            if not self._left:
                self.kind = NONE
        return True
