import console.models.fields
import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models


class Migration(migrations.Migration):

    dependencies = [
        ('sessions_app', '0003_mark_existing_lines'),
    ]

    operations = [
        migrations.CreateModel(
            name='AddressList',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('code', models.CharField(max_length=3)),
                ('system_type', models.PositiveSmallIntegerField()),
                ('firm', models.CharField(max_length=4)),
                ('entries', models.JSONField()),
                ('loaded_at', models.DateTimeField(default=django.utils.timezone.now)),
            ],
            options={
                'ordering': ['id'],
            },
        ),
        migrations.AddField(
            model_name='line',
            name='host_failed_at',
            field=models.DateTimeField(null=True),
        ),
        migrations.AddField(
            model_name='line',
            name='listed',
            field=models.JSONField(default=list),
        ),
        migrations.AddField(
            model_name='line',
            name='switch_to',
            field=models.CharField(blank=True, choices=[('primary', 'Primary'), ('backup', 'Backup')], max_length=8),
        ),
        migrations.AddField(
            model_name='line',
            name='switched_at',
            field=models.DateTimeField(null=True),
        ),
        migrations.AddField(
            model_name='line',
            name='switched_by',
            field=models.CharField(blank=True, max_length=200),
        ),
        migrations.AddField(
            model_name='linestatus',
            name='last_live_at',
            field=models.DateTimeField(null=True),
        ),
        migrations.AddField(
            model_name='linestatus',
            name='route_reason',
            field=console.models.fields.SentenceField(default=console.models.fields.no_text),
        ),
        migrations.AddField(
            model_name='request',
            name='loopback_only',
            field=models.BooleanField(default=False),
        ),
        migrations.AddField(
            model_name='request',
            name='on_behalf_of',
            field=models.ForeignKey(null=True, on_delete=django.db.models.deletion.PROTECT, related_name='recoveries', to='sessions_app.line'),
        ),
        migrations.AlterField(
            model_name='line',
            name='host',
            field=models.CharField(blank=True, max_length=253),
        ),
        migrations.AlterField(
            model_name='line',
            name='port',
            field=models.PositiveIntegerField(null=True),
        ),
        migrations.CreateModel(
            name='FiledReport',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('file_name', models.CharField(max_length=255)),
                ('at', models.DateTimeField(default=django.utils.timezone.now)),
                ('fingerprint', models.CharField(max_length=16, unique=True)),
                ('data', models.BinaryField()),
                ('line', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='+', to='sessions_app.line')),
            ],
        ),
        migrations.CreateModel(
            name='Gap',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('trading_session', models.DateField()),
                ('first', models.BigIntegerField()),
                ('last', models.BigIntegerField()),
                ('tries', models.PositiveSmallIntegerField(default=0)),
                ('is_filled', models.BooleanField(default=False)),
                ('line', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='gaps', to='sessions_app.line')),
            ],
        ),
        migrations.AddField(
            model_name='line',
            name='max_block_quantity',
            field=models.PositiveIntegerField(default=2000),
        ),
    ]
