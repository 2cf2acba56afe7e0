from django.core.management.commands import flush
from django.db import connection, transaction


class Command(flush.Command):
    """Only the tests have this. The product has no way to empty the audit trail."""

    def handle(self, **options):
        with transaction.atomic(), connection.cursor() as cursor:
            cursor.execute("ALTER TABLE console_auditentry DISABLE TRIGGER append_only")
            super().handle(**options)
            cursor.execute("ALTER TABLE console_auditentry ENABLE ALWAYS TRIGGER append_only")
