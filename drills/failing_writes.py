"""Two ways for a database that still answers to refuse writes."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

Sql = Callable[..., list[Any]]

# Installed once at the start, since adding a trigger under load would block the writes that it should fail.
_INSTALL = (
    "CREATE SCHEMA drill",
    "CREATE TABLE drill.failing AS SELECT 0::float AS chance",
    """
    CREATE FUNCTION drill.fail() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
        IF random() < (SELECT chance FROM drill.failing) THEN
            RAISE disk_full USING MESSAGE = 'could not extend file: No space left on device';
        END IF;
        RETURN NULL;
    END $$
    """,
)
_TABLES = "SELECT tablename FROM pg_tables WHERE schemaname = 'public'"
_TRIGGER = 'CREATE TRIGGER drill AFTER INSERT OR UPDATE OR DELETE ON "{}" EXECUTE FUNCTION drill.fail()'


def install(sql: Sql) -> None:
    for statement in (*_INSTALL, *(_TRIGGER.format(table) for (table,) in sql(_TABLES))):
        sql(statement)


@contextmanager
def disk_full(sql: Sql, chance: float) -> Iterator[None]:
    """Each statement that writes fails by this chance, so transactions also break half-way."""
    sql("UPDATE drill.failing SET chance = %s", chance)
    try:
        yield
    finally:
        sql("UPDATE drill.failing SET chance = 0")


@contextmanager
def read_only(sql: Sql) -> Iterator[None]:
    """Make the database read-only, as a standby is until it is promoted."""
    sql("ALTER SYSTEM SET default_transaction_read_only = on")
    sql("SELECT pg_reload_conf()")
    try:
        yield
    finally:
        sql("ALTER SYSTEM RESET default_transaction_read_only")
        sql("SELECT pg_reload_conf()")
