"""Renames two tables and a column. PostgreSQL carries their indexes along, so only Django's state needs those."""

from django.db import migrations, models

WORKING = ("sent", "in_doubt", "open")
INDEXES = {
    "order": [
        models.Index(
            models.ExpressionWrapper(models.F("number_scope") + 0, models.BigIntegerField()),
            models.F("id"),
            name="order_by_scope",
        ),
        models.Index(
            fields=["number_scope", "order_no"], condition=models.Q(holds_number=False), name="order_namesake"
        ),
        models.Index(fields=["number_scope"], condition=models.Q(state__in=WORKING), name="order_working"),
        models.Index(
            fields=["number_scope"], condition=models.Q(unmatched_since__isnull=False), name="order_unmatched"
        ),
    ],
    "request": [models.Index(fields=["number_scope", "order_no"], name="request_by_order_no")],
}
ONE_ORDER_A_NUMBER = models.UniqueConstraint(
    fields=["number_scope", "order_no", "side"], condition=models.Q(holds_number=True), name="one_order_a_number"
)


class Migration(migrations.Migration):
    dependencies = [("sessions_app", "0007_order_indexes")]

    operations = [
        migrations.SeparateDatabaseAndState(
            state_operations=[
                migrations.RemoveConstraint("order", "one_order_a_number"),
                migrations.RemoveIndex("order", "order_by_book"),
                migrations.RemoveIndex("order", "order_namesake"),
                migrations.RemoveIndex("order", "order_working"),
                migrations.RemoveIndex("order", "order_unmatched"),
                migrations.RemoveIndex("request", "request_by_order_no"),
            ]
        ),
        migrations.RenameModel("Book", "OrderNumberScope"),
        migrations.RenameModel("Numbering", "SequenceEpoch"),
        migrations.RenameField("order", "book", "number_scope"),
        migrations.RenameField("request", "book", "number_scope"),
        migrations.RenameField("blocktrade", "book", "number_scope"),
        migrations.RunSQL(
            "ALTER INDEX order_by_book RENAME TO order_by_scope",
            "ALTER INDEX order_by_scope RENAME TO order_by_book",
            state_operations=[
                migrations.AddConstraint("order", ONE_ORDER_A_NUMBER),
                *(migrations.AddIndex(model, index) for model, indexes in INDEXES.items() for index in indexes),
            ],
        ),
    ]
