from django.db import migrations, models


class Migration(migrations.Migration):

    dependencies = [
        ('sessions_app', '0017_presence'),
    ]

    operations = [
        migrations.AddField(
            model_name='contract',
            name='currency',
            field=models.TextField(null=True),
        ),
        migrations.AddField(
            model_name='contract',
            name='multiplier',
            field=models.DecimalField(decimal_places=4, max_digits=11, null=True),
        ),
        migrations.AddField(
            model_name='stock',
            name='currency',
            field=models.TextField(null=True),
        ),
    ]
