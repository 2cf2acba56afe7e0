"""PostgreSQL advisory locks, numbered in one place so that no two collide."""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum

from django.db import connection, transaction

from console import statements

NAMESPACE = int.from_bytes(b"twlk")


class Lock(IntEnum):
    MIGRATIONS = 1
    CONFIGURATION = 2
    KILL_SWITCHES = 3
    BLOTTER = 4
    RECOVERY = 5
    REPLIES = 6

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """A transaction that runs alone among those under this lock."""
        with transaction.atomic():
            self._call("pg_advisory_xact_lock")
            yield

    @contextmanager
    def held(self) -> Iterator[None]:
        """For work that makes its own transactions."""
        self._call("pg_advisory_lock")
        try:
            yield
        finally:
            self._call("pg_advisory_unlock")

    def _call(self, function: str) -> None:
        statements.execute(f"SELECT {function}({NAMESPACE}, {self.value})")


@contextmanager
def alone_with(name: str) -> Iterator[bool]:
    """Whether this connection, and no other, may now work on the named thing. It never waits."""
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_try_advisory_lock(hashtextextended(%s, 0))", [name])
        is_ours = cursor.fetchone()[0]
    try:
        yield is_ours
    finally:
        if is_ours:
            with connection.cursor() as cursor:
                cursor.execute("SELECT pg_advisory_unlock(hashtextextended(%s, 0))", [name])


@contextmanager
def alone_in_transaction(name: str) -> Iterator[None]:
    """A transaction that waits for any other on the named thing."""
    with transaction.atomic(), connection.cursor() as cursor:
        cursor.execute("SELECT pg_advisory_xact_lock(hashtextextended(%s, 0))", [name])
        yield
