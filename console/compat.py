"""Adapters that keep released signatures working. See docs/compatibility.md."""

from collections.abc import Callable

from console.live import refresh


async def listen(on_nudge: Callable[[], None]) -> None:
    await refresh.listen_for_changes(on_nudge)
