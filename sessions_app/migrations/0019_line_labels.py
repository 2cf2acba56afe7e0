from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("sessions_app", "0018_multipliers_and_currencies")]

    operations = [
        migrations.AddField("line", "tags", models.JSONField(db_default=[], default=list)),
        migrations.AddField(
            "line", "circuit", models.CharField(blank=True, db_default="", default="", max_length=64)
        ),
        migrations.AddField(
            "line", "notes", models.CharField(blank=True, db_default="", default="", max_length=300)
        ),
    ]
