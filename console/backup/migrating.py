"""Runs migrations inside the restore's one transaction, as if each had its own.

A commit checks the deferred constraints, and forgets which ones a migration made immediate. Here nothing
commits, so that is done after each migration. Otherwise the next could not alter a table that it had filled.
"""

from django.core.management import call_command
from django.core.management.commands import migrate
from django.db import connection
from django.db.migrations.executor import MigrationExecutor

from console.backup.schema import Migrations


def build(migrations: Migrations) -> None:
    """Makes the schema that a backup was made with, in an empty database."""
    executor = MigrationExecutor(connection, _after_step)
    whole = executor.migration_plan(executor.loader.graph.leaf_nodes())
    plan = [step for step in whole if (step[0].app_label, step[0].name) in migrations]
    executor.migrate(sorted(migrations), plan)


def upgrade() -> None:
    """Runs the migrations that have come since."""
    call_command(_Migrate(), interactive=False, verbosity=0)


def _after_step(action: str, *details: object) -> None:
    if action == "apply_success":
        connection.check_constraints()


class _Migrate(migrate.Command):
    def migration_progress_callback(self, action: str, migration: object = None, fake: bool = False) -> None:
        _after_step(action)
