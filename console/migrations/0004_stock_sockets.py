from django.db import migrations, models


class Migration(migrations.Migration):

    dependencies = [
        ('console', '0003_pickup_and_failover'),
    ]

    operations = [
        migrations.AddField(
            model_name='schedule',
            name='periods',
            field=models.JSONField(default=list),
        ),
    ]
