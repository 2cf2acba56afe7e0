from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("sessions_app", "0011_drop_old_columns")]

    operations = [
        migrations.AddField(
            model_name="killswitch",
            name="firm",
            field=models.CharField(blank=True, db_default="", default="", max_length=7),
        ),
    ]
