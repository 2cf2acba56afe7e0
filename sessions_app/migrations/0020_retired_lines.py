from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("sessions_app", "0019_line_labels")]

    operations = [migrations.AddField("line", "retired_at", models.DateTimeField(null=True))]
