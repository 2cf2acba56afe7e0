from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("sessions_app", "0020_retired_lines")]

    operations = [migrations.AddField("line", "password_set_at", models.DateTimeField(null=True))]
