import select
from functools import cached_property
from typing import Any

from django.db import OperationalError
from django.db.backends.base.base import NO_DB_ALIAS
from django.db.backends.postgresql import base
from django.db.utils import DatabaseErrorWrapper
from psycopg.errors import ReadOnlySqlTransaction

from console.capacity import workloads
from console.capacity.workloads import Workload
from console.postgresql.pools import POOLS, Pool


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

    @property
    def pool(self) -> Any:
        return self.pool_for(workloads.current.get())

    def pool_for(self, workload: Workload) -> Pool | None:
        options = self.settings_dict["OPTIONS"].get("pool")
        if self.alias == NO_DB_ALIAS or not options:
            return None
        if workload not in POOLS:
            arguments = {**self.get_connection_params(), "autocommit": True}
            configure = self._configure_connection  # type: ignore[attr-defined]
            # If two threads race, the pool that loses has opened nothing.
            POOLS.setdefault(workload, Pool(workload, configure, kwargs=arguments, **options))
        return POOLS[workload]

    def reserve_connections(self) -> None:
        """Start connecting for the kill switch, cancels and orders, so that their first request need not."""
        for workload in (Workload.KILL_SWITCH, Workload.CANCELS, Workload.GATEWAY):
            if pool := self.pool_for(workload):
                pool.open()

    def close_pool(self) -> None:
        while POOLS:
            POOLS.popitem()[1].close()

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
