import django.db.models.deletion
from django.db import migrations, models

SENDERS = """
    UPDATE sessions_app_order AS own SET sender = request.actor FROM sessions_app_request AS request
    WHERE request.line_id = own.line_id AND request.client_id = own.client_id AND own.client_id <> ''
"""


class Migration(migrations.Migration):
    dependencies = [("sessions_app", "0014_order_event_gaps")]

    operations = [
        migrations.CreateModel(
            name="Pool",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("name", models.CharField(max_length=64, unique=True)),
                ("lines", models.ManyToManyField(related_name="pools", to="sessions_app.line")),
            ],
            options={"ordering": ["name"]},
        ),
        migrations.AddField(
            model_name="request",
            name="pool",
            field=models.ForeignKey(
                db_index=False, null=True, db_constraint=False, on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="requests", to="sessions_app.pool",
            ),
        ),
        migrations.AddField(
            model_name='request',
            name='ticket',
            field=models.JSONField(null=True),
        ),
        migrations.AddConstraint(
            model_name="request",
            constraint=models.UniqueConstraint(
                condition=models.Q(("pool__isnull", False)), fields=("pool", "client_id"),
                name="one_request_an_id_in_a_pool",
            ),
        ),
        migrations.AlterField(model_name="order", name="client_id", field=models.TextField(db_default="", default="")),
        migrations.AlterField(
            model_name="order", name="holds_number", field=models.BooleanField(db_default=True, default=True)
        ),
        migrations.AddField(model_name="order", name="sender", field=models.TextField(db_default="", default="")),
        migrations.RunSQL(SENDERS, migrations.RunSQL.noop),
    ]
