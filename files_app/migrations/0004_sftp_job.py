"""Renames the model only. Its table keeps the released name."""

import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("files_app", "0003_stock_sockets")]

    operations = [
        migrations.AlterModelTable("Errand", "files_app_errand"),
        migrations.RenameModel("Errand", "SftpJob"),
        migrations.AlterField(
            "SftpJob",
            "account",
            models.ForeignKey(
                on_delete=django.db.models.deletion.CASCADE, related_name="jobs", to="files_app.account"
            ),
        ),
    ]
