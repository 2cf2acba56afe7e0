import django.utils.timezone
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("files_app", "0005_retired_accounts"), ("sessions_app", "0017_presence")]

    operations = [
        migrations.CreateModel(
            name="WaitingPassword",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("encrypted_password", models.TextField()),
                ("actor", models.CharField(max_length=200)),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("line", models.OneToOneField(on_delete=models.CASCADE, related_name="+", to="sessions_app.line")),
            ],
            options={"ordering": ["id"]},
        ),
]
