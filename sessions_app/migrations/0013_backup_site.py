import django.utils.timezone
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("sessions_app", "0012_kill_switch_firm")]

    operations = [
        migrations.AddField(model_name="sequenceepoch", name="void_after", field=models.BigIntegerField(null=True)),
        migrations.CreateModel(
            name="BackupSiteMove",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("market", models.CharField(max_length=8)),
                ("firm", models.CharField(max_length=7)),
                ("trading_session", models.DateField()),
                ("heard_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("files", models.JSONField(default=dict)),
                ("moved_at", models.DateTimeField(null=True)),
                ("is_settled", models.BooleanField(default=False)),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(fields=("market", "firm", "trading_session"), name="one_move_a_session")
                ]
            },
        ),
    ]
