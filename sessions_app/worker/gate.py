from collections.abc import Callable, Iterator, Mapping

from sessions_app.worker.runner import LineRunner


class Gate(Mapping[int, LineRunner]):
    """A worker's lines as the order courier sees them: none at all, while no order may leave."""

    def __init__(self, runners: Mapping[int, LineRunner], is_shut: Callable[[], bool]) -> None:
        self._runners, self._is_shut = runners, is_shut

    def __getitem__(self, line_id: int) -> LineRunner:
        return self._open()[line_id]

    def __iter__(self) -> Iterator[int]:
        return iter(self._open())

    def __len__(self) -> int:
        return len(self._open())

    def _open(self) -> Mapping[int, LineRunner]:
        return {} if self._is_shut() else self._runners
