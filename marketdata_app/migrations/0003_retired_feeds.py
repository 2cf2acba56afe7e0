from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("marketdata_app", "0002_halts_and_odd_lots")]

    operations = [migrations.AddField("feed", "retired_at", models.DateTimeField(null=True))]
