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
    SWEEP = 7
    STOCK_DOUBTS = 8
    LIMITS = 20

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Run a transaction that holds this lock until it ends."""
        with transaction.atomic():
            self._call("pg_advisory_xact_lock")
            yield

    @contextmanager
    def held(self) -> Iterator[None]:
        """Hold this lock during the block, for work that makes its own transactions."""
        self._call("pg_advisory_lock")
        try:
            yield
        finally:
            self._call("pg_advisory_unlock")

    def try_for_transaction(self) -> bool:
        """Take the lock until the present transaction ends, unless someone else has it."""
        return bool(statements.execute(f"SELECT pg_try_advisory_xact_lock({NAMESPACE}, {self.value})")[0][0])

    def _call(self, function: str) -> None:
        statements.execute(f"SELECT {function}({NAMESPACE}, {self.value})")


@contextmanager
def alone_with(name: str) -> Iterator[bool]:
    """Try to take a named lock for the block, and yield whether it was free. It never waits."""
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
    """Run a transaction that holds a named lock. It waits for any other that holds it."""
    with transaction.atomic(), connection.cursor() as cursor:
        cursor.execute("SELECT pg_advisory_xact_lock(hashtextextended(%s, 0))", [name])
        yield
