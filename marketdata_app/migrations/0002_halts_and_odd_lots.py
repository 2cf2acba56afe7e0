import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("marketdata_app", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="Halt",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("day", models.DateField()),
                ("market", models.IntegerField()),
                ("symbol", models.CharField(max_length=32)),
                (
                    "cause",
                    models.CharField(
                        choices=[
                            ("halted", "Trading halted"),
                            ("suspended", "Suspended from trading"),
                            ("delisted", "Delisted"),
                        ],
                        max_length=12,
                    ),
                ),
                ("halted_at", models.TimeField(null=True)),
                ("resumes_at", models.TimeField(null=True)),
            ],
        ),
        migrations.RemoveConstraint(
            model_name="quote",
            name="quote_symbol",
        ),
        migrations.AddField(
            model_name="quote",
            name="is_odd_lot",
            field=models.BooleanField(default=False),
        ),
        migrations.AddField(
            model_name="quote",
            name="is_warrant",
            field=models.BooleanField(default=False),
        ),
        migrations.AddConstraint(
            model_name="quote",
            constraint=models.UniqueConstraint(fields=("feed", "symbol", "is_odd_lot"), name="quote_book"),
        ),
        migrations.AddField(
            model_name="halt",
            name="feed",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="halts",
                to="marketdata_app.feed",
            ),
        ),
        migrations.AddConstraint(
            model_name="halt",
            constraint=models.UniqueConstraint(
                fields=("day", "feed", "market", "symbol", "cause"), name="halt_symbol"
            ),
        ),
    ]
