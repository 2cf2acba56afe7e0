from django.db import migrations, models


class Migration(migrations.Migration):

    dependencies = [
        ('sessions_app', '0005_stock_sockets'),
    ]

    operations = [
        migrations.AddField(
            model_name='killswitch',
            name='asked_at',
            field=models.DateTimeField(null=True),
        ),
        migrations.AddField(
            model_name='killswitch',
            name='asked_by',
            field=models.CharField(blank=True, default='', max_length=200),
        ),
        migrations.AddField(
            model_name='killswitch',
            name='asked_step',
            field=models.CharField(blank=True, choices=[('release', 'Release'), ('release_by_phone', 'Release By Phone')], default='', max_length=16),
        ),
        migrations.AddField(
            model_name='killswitch',
            name='asker',
            field=models.CharField(blank=True, default='', max_length=200),
        ),
    ]
