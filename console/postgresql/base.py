import select
from functools import cached_property
from typing import Any

from django.db import OperationalError
from django.db.backends.postgresql import base
from django.db.utils import DatabaseErrorWrapper
from psycopg.errors import ReadOnlySqlTransaction


class ErrorWrapper(DatabaseErrorWrapper):
    wrapper: "DatabaseWrapper"

    def __exit__(self, kind: Any, error: Any, trace: Any) -> None:
        # A standby that is not yet promoted is an outage to wait out, and no fault of the caller's.
        if isinstance(error, ReadOnlySqlTransaction):
            self.wrapper.errors_occurred = True
            raise OperationalError(*error.args) from error
        super().__exit__(kind, error, trace)


class DatabaseWrapper(base.DatabaseWrapper):
    @cached_property
    def wrap_database_errors(self) -> DatabaseErrorWrapper:
        return ErrorWrapper(self)

    def get_new_connection(self, conn_params: Any) -> Any:
        """Passes over pooled connections that have died, without the round trip of Django's own check."""
        while True:
            connection = super().get_new_connection(conn_params)
            if not (self.pool and _has_hung_up(connection)):
                return connection
            connection.close()
            self.pool.putconn(connection)


def _has_hung_up(idle: Any) -> bool:
    """Whether the server has closed an idle connection.

    Nothing else makes one readable, and keepalives detect a dead host.
    """
    poll = select.poll()
    poll.register(idle.fileno(), select.POLLIN)
    return bool(poll.poll(0))
