import console.models.fields
import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models


class Migration(migrations.Migration):

    initial = True

    dependencies = [
        ('console', '0004_stock_sockets'),
    ]

    operations = [
        migrations.CreateModel(
            name='Feed',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('name', models.CharField(max_length=64, unique=True)),
                ('protocol', models.CharField(choices=[('tpex-feed', 'TPEx IP feed'), ('mainboard-feed', 'Main-board feed')], max_length=16)),
                ('system', models.CharField(blank=True, choices=[('01', '01 Emerging stocks'), ('02', '02 Bonds'), ('04', '04 Derivatives'), ('05', '05 Indices')], max_length=2)),
                ('circuits', models.JSONField()),
                ('recovery', models.JSONField(default=dict)),
                ('encrypted_password', models.TextField(blank=True)),
                ('recovery_halt', console.models.fields.SentenceField(default=console.models.fields.no_text)),
                ('silence_seconds', models.IntegerField()),
                ('retention_days', models.IntegerField()),
                ('enabled', models.BooleanField()),
                ('schedule', models.ForeignKey(null=True, on_delete=django.db.models.deletion.PROTECT, related_name='+', to='console.schedule')),
            ],
            options={
                'ordering': ['name'],
            },
        ),
        migrations.CreateModel(
            name='FeedStatus',
            fields=[
                ('holder', models.CharField(blank=True, max_length=63)),
                ('worker_name', models.CharField(blank=True, max_length=200)),
                ('worker_host', models.CharField(blank=True, max_length=255)),
                ('worker_pid', models.IntegerField(null=True)),
                ('lease_until', models.DateTimeField(null=True)),
                ('fence', models.BigIntegerField(default=0)),
                ('feed', models.OneToOneField(on_delete=django.db.models.deletion.CASCADE, primary_key=True, related_name='status', serialize=False, to='marketdata_app.feed')),
                ('writes', models.BigIntegerField(default=0)),
                ('position', models.BigIntegerField(default=0)),
                ('day', models.DateField(null=True)),
                ('delivered', models.BigIntegerField(default=0)),
                ('recovered', models.BigIntegerField(default=0)),
                ('duplicates', models.BigIntegerField(default=0)),
                ('corrupt', models.BigIntegerField(default=0)),
                ('circuits', models.JSONField(default=list)),
                ('unconfirmed', models.JSONField(default=list)),
            ],
            options={
                'abstract': False,
            },
        ),
        migrations.CreateModel(
            name='Fetch',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('file_code', models.CharField(blank=True, max_length=32)),
                ('first', models.IntegerField(null=True)),
                ('last', models.IntegerField(null=True)),
                ('asked_by', models.CharField(max_length=200)),
                ('asked_at', models.DateTimeField(default=django.utils.timezone.now)),
                ('state', models.CharField(choices=[('queued', 'Queued'), ('done', 'Done'), ('failed', 'Failed')], default='queued', max_length=8)),
                ('reason', console.models.fields.SentenceField(default=console.models.fields.no_text)),
                ('size', models.IntegerField(null=True)),
                ('content', models.BinaryField(default=bytes)),
                ('feed', models.ForeignKey(on_delete=django.db.models.deletion.CASCADE, related_name='fetches', to='marketdata_app.feed')),
            ],
        ),
        migrations.CreateModel(
            name='Run',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('serial', models.IntegerField()),
                ('stream', models.IntegerField()),
                ('is_current', models.BooleanField(default=True)),
                ('first', models.IntegerField(default=0)),
                ('next', models.IntegerField(default=1)),
                ('landmarks', models.JSONField(default=list)),
                ('heard_at', models.DateTimeField()),
                ('feed', models.ForeignKey(on_delete=django.db.models.deletion.CASCADE, related_name='runs', to='marketdata_app.feed')),
            ],
        ),
        migrations.CreateModel(
            name='Gap',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('first', models.IntegerField()),
                ('last', models.IntegerField()),
                ('missing', models.JSONField()),
                ('state', models.CharField(choices=[('waiting', 'To be recovered'), ('recovering', 'Recovering'), ('filled', 'Healed'), ('lost', 'Not recovered')], max_length=12)),
                ('reason', console.models.fields.SentenceField(default=console.models.fields.no_text)),
                ('attempts', models.IntegerField(default=0)),
                ('next_try_at', models.DateTimeField(default=django.utils.timezone.now)),
                ('opened_at', models.DateTimeField(default=django.utils.timezone.now)),
                ('filled_at', models.DateTimeField(null=True)),
                ('run', models.ForeignKey(on_delete=django.db.models.deletion.CASCADE, related_name='gaps', to='marketdata_app.run')),
            ],
        ),
        migrations.CreateModel(
            name='Block',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('day', models.DateField()),
                ('received_at', models.DateTimeField()),
                ('first', models.IntegerField()),
                ('last', models.IntegerField()),
                ('count', models.IntegerField()),
                ('position', models.BigIntegerField()),
                ('earliest', models.IntegerField()),
                ('latest', models.IntegerField()),
                ('is_late', models.BooleanField()),
                ('packed', models.BinaryField()),
                ('feed', models.ForeignKey(db_index=False, on_delete=django.db.models.deletion.CASCADE, related_name='blocks', to='marketdata_app.feed')),
                ('run', models.ForeignKey(db_index=False, on_delete=django.db.models.deletion.CASCADE, related_name='blocks', to='marketdata_app.run')),
            ],
        ),
        migrations.CreateModel(
            name='Quote',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('symbol', models.CharField(max_length=32)),
                ('name', models.CharField(max_length=80)),
                ('is_index', models.BooleanField()),
                ('master', models.BinaryField()),
                ('latest', models.BinaryField()),
                ('trade', models.BinaryField()),
                ('book', models.BinaryField()),
                ('chart', models.JSONField()),
                ('stride', models.IntegerField()),
                ('trades', models.IntegerField()),
                ('feed', models.ForeignKey(db_index=False, on_delete=django.db.models.deletion.CASCADE, related_name='quotes', to='marketdata_app.feed')),
            ],
            options={
                'constraints': [models.UniqueConstraint(fields=('feed', 'symbol'), name='quote_symbol')],
            },
        ),
        migrations.AddConstraint(
            model_name='run',
            constraint=models.UniqueConstraint(fields=('feed', 'serial'), name='run_serial'),
        ),
        migrations.AddConstraint(
            model_name='run',
            constraint=models.UniqueConstraint(condition=models.Q(('is_current', True)), fields=('feed', 'stream'), name='run_current'),
        ),
        migrations.AddIndex(
            model_name='gap',
            index=models.Index(condition=models.Q(('filled_at', None)), fields=['run', 'last'], name='gap_open'),
        ),
        migrations.AddIndex(
            model_name='block',
            index=models.Index(fields=['run', 'last'], name='block_by_number'),
        ),
        migrations.AddIndex(
            model_name='block',
            index=models.Index(fields=['feed', 'day', 'run'], name='block_by_day'),
        ),
        migrations.AddConstraint(
            model_name='block',
            constraint=models.UniqueConstraint(fields=('feed', 'position'), name='block_position'),
        ),
    ]
