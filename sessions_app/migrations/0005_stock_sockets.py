import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models


class Migration(migrations.Migration):

    dependencies = [
        ('sessions_app', '0004_pickup_and_failover'),
    ]

    operations = [
        migrations.AddField(
            model_name='killleg',
            name='is_local',
            field=models.BooleanField(default=False),
        ),
        migrations.AddField(
            model_name='line',
            name='backup_source_ip',
            field=models.CharField(blank=True, default='', max_length=15),
        ),
        migrations.AddField(
            model_name='line',
            name='backup_source_port',
            field=models.PositiveIntegerField(null=True),
        ),
        migrations.AddField(
            model_name='line',
            name='business',
            field=models.CharField(default='regular', max_length=24),
        ),
        migrations.AddField(
            model_name='line',
            name='extended',
            field=models.BooleanField(default=False),
        ),
        migrations.AddField(
            model_name='line',
            name='function',
            field=models.CharField(blank=True, choices=[('file-send', 'Sends files'), ('file-receive', 'Receives files'), ('report', 'Trade reports'), ('order', 'Orders')], default='', max_length=16),
        ),
        migrations.AddField(
            model_name='line',
            name='has_changed_password',
            field=models.BooleanField(default=False),
        ),
        migrations.AddField(
            model_name='line',
            name='heartbeat_seconds',
            field=models.PositiveSmallIntegerField(default=60),
        ),
        migrations.AddField(
            model_name='line',
            name='on_backup_source',
            field=models.BooleanField(default=False),
        ),
        migrations.AddField(
            model_name='line',
            name='reply_seconds',
            field=models.PositiveSmallIntegerField(default=90),
        ),
        migrations.AddField(
            model_name='line',
            name='silence_seconds',
            field=models.PositiveSmallIntegerField(default=25),
        ),
        migrations.AddField(
            model_name='line',
            name='socket_id',
            field=models.CharField(blank=True, default='', max_length=2),
        ),
        migrations.AddField(
            model_name='order',
            name='business',
            field=models.TextField(db_default='', default=''),
        ),
        migrations.AddField(
            model_name='order',
            name='removed',
            field=models.IntegerField(db_default=0, default=0),
        ),
        migrations.AddField(
            model_name='order',
            name='was_cancelled',
            field=models.BooleanField(db_default=False, default=False),
        ),
        migrations.AddField(
            model_name='request',
            name='about',
            field=models.ForeignKey(null=True, on_delete=django.db.models.deletion.PROTECT, related_name='inquiries', to='sessions_app.request'),
        ),
        migrations.AddField(
            model_name='request',
            name='business',
            field=models.CharField(blank=True, default='', max_length=24),
        ),
        migrations.AddField(
            model_name='request',
            name='carrier',
            field=models.ForeignKey(db_index=False, null=True, on_delete=django.db.models.deletion.PROTECT, related_name='+', to='sessions_app.line'),
        ),
        migrations.AlterField(
            model_name='killleg',
            name='state',
            field=models.CharField(choices=[('requested', 'Waiting for a live line'), ('sent', 'Sent; no answer yet'), ('confirmed', 'Confirmed by the exchange'), ('refused', 'Refused by the exchange'), ('unanswered', 'No answer. Phone the exchange'), ('blocked', 'Blocked here only'), ('released', 'Released')], db_index=True, default='requested', max_length=16),
        ),
        migrations.AlterField(
            model_name='line',
            name='session_id',
            field=models.PositiveIntegerField(default=0),
        ),
        migrations.AlterField(
            model_name='line',
            name='system_type',
            field=models.PositiveSmallIntegerField(default=0),
        ),
        migrations.AlterField(
            model_name='request',
            name='kind',
            field=models.CharField(choices=[('new', 'New order'), ('cancel', 'Cancel'), ('reduce', 'Reduce'), ('reprice', 'Reprice'), ('query', 'Query'), ('quote_request', 'Quote request'), ('file', 'File request'), ('block', 'Block trade'), ('inquiry', 'Last reply'), ('message', 'Passed through')], max_length=16),
        ),
        migrations.CreateModel(
            name='StockTable',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('market', models.CharField(max_length=8)),
                ('code', models.CharField(max_length=3)),
                ('records', models.PositiveIntegerField()),
                ('loaded_at', models.DateTimeField(default=django.utils.timezone.now)),
            ],
            options={
                'ordering': ['market', 'code'],
                'constraints': [models.UniqueConstraint(fields=('market', 'code'), name='one_table_a_market')],
            },
        ),
        migrations.CreateModel(
            name='Reply',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('at', models.DateTimeField(default=django.utils.timezone.now)),
                ('frame', models.BinaryField()),
                ('is_folded', models.BooleanField(default=False)),
                ('request', models.OneToOneField(on_delete=django.db.models.deletion.PROTECT, related_name='reply', to='sessions_app.request')),
            ],
            options={
                'indexes': [models.Index(condition=models.Q(('is_folded', False)), fields=['id'], name='reply_unfolded')],
            },
        ),
        migrations.CreateModel(
            name='Stock',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('symbol', models.CharField(max_length=6)),
                ('name', models.TextField()),
                ('reference', models.DecimalField(decimal_places=4, max_digits=9, null=True)),
                ('ceiling', models.DecimalField(decimal_places=4, max_digits=9, null=True)),
                ('floor', models.DecimalField(decimal_places=4, max_digits=9, null=True)),
                ('shares_a_unit', models.PositiveIntegerField(null=True)),
                ('table', models.ForeignKey(db_index=False, on_delete=django.db.models.deletion.CASCADE, related_name='stocks', to='sessions_app.stocktable')),
            ],
            options={
                'constraints': [models.UniqueConstraint(fields=('table', 'symbol'), name='one_stock_a_symbol')],
            },
        ),
    ]
