from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("files_app", "0004_sftp_job")]

    operations = [migrations.AddField("account", "retired_at", models.DateTimeField(null=True))]
