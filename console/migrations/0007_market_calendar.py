from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("console", "0006_risk_grants")]

    operations = [
        migrations.CreateModel(
            name="CalendarDay",
            fields=[
                ("date", models.DateField(primary_key=True, serialize=False)),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("closed", "Market closed"),
                            ("no-night", "No night session"),
                            ("open", "Extra opening"),
                        ],
                        max_length=16,
                    ),
                ),
                ("name", models.CharField(max_length=100)),
                ("is_unplanned", models.BooleanField(default=False)),
            ],
            options={"ordering": ["date"]},
        ),
        migrations.AddField("schedule", "ignores_calendar", models.BooleanField(db_default=False, default=False)),
        migrations.AddField("schedule", "closed_days", models.TextField(db_default="", default="")),
        migrations.AddField("schedule", "extra_days", models.TextField(db_default="", default="")),
    ]
