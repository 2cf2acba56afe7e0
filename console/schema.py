"""Brings the database up to date, once, however many commands start together."""

from django.core.management import call_command
from django.db import connection
from django.db.migrations.executor import MigrationExecutor

from console.locks import Lock


def migrate() -> None:
    with Lock.MIGRATIONS.held():
        executor = MigrationExecutor(connection)
        if executor.migration_plan(executor.loader.graph.leaf_nodes()):
            call_command("migrate", interactive=False, verbosity=0)
