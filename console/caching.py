"""Keeps settings and reference data in memory on the path of orders, without ever serving an old value.

Each use of a `Cache` starts with one query, which fingerprints the watched tables. Any change to them, by
any process, empties it. Outside a `Cache`, a `cached` function just runs.
"""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from django.db.models import Model

from console import statements

P = ParamSpec("P")
R = TypeVar("R")

# Callers choose some of the keys, such as symbols and tokens.
MAX_ENTRIES = 20_000

_entries: ContextVar[dict[Hashable, Any] | None] = ContextVar("cache", default=None)
_fingerprints: list[str] = []


def watch(*models: type[Model]) -> None:
    """Empty every cache when these tables change. Each is read whole every time, so it must be small.

    For a large table, watch a row that changes with it, such as its file's.
    """
    # PostgreSQL gives every version of a row a new transaction id or a new place.
    row_version = "hashtextextended(xmin::text || ctid::text, 0)"
    _fingerprints.extend(f"(SELECT sum({row_version}) FROM {model._meta.db_table})" for model in models)


def cached(function: Callable[P, R]) -> Callable[P, R]:
    """Remember its results while a `Cache` is in use. It may read only what `watch` covers."""

    @wraps(function)
    def remembering(*args: P.args, **kwargs: P.kwargs) -> R:
        if (entries := _entries.get()) is None:
            return function(*args, **kwargs)
        if (key := (function, args, *kwargs.items())) not in entries:
            entries[key] = function(*args, **kwargs)
        result: R = entries[key]
        return result

    return remembering


def forget() -> None:
    """Empty the cache in use. Call it after a rollback, which may have undone a row that it holds."""
    if entries := _entries.get():
        entries.clear()


class Cache:
    """For one thread at a time."""

    def __init__(self) -> None:
        self._entries: dict[Hashable, Any] = {}
        self._fingerprint: object = None

    @contextmanager
    def in_use(self) -> Iterator[None]:
        fingerprint = statements.execute(f"SELECT concat_ws(' ', {', '.join(_fingerprints)})")
        if fingerprint != self._fingerprint or len(self._entries) > MAX_ENTRIES:
            self._entries, self._fingerprint = {}, fingerprint
        previous = _entries.set(self._entries)
        try:
            yield
        finally:
            _entries.reset(previous)
