from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("depository_app", "0001_initial")]

    operations = [migrations.AddField("depository", "retired_at", models.DateTimeField(null=True))]
