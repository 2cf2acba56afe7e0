import console.models.fields
import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models


class Migration(migrations.Migration):

    dependencies = [
        ('console', '0002_schedules_and_layouts'),
        ('sessions_app', '0001_initial'),
    ]

    operations = [
        migrations.CreateModel(
            name='BlotterMark',
            fields=[
                ('line', models.OneToOneField(on_delete=django.db.models.deletion.CASCADE, primary_key=True, related_name='blotter_mark', serialize=False, to='sessions_app.line')),
                ('position', models.BigIntegerField(default=0)),
            ],
        ),
        migrations.AddField(
            model_name='killswitch',
            name='has_alarmed',
            field=models.BooleanField(default=False),
        ),
        migrations.AddField(
            model_name='line',
            name='cancel_order_sec',
            field=models.PositiveSmallIntegerField(default=0),
        ),
        migrations.AddField(
            model_name='line',
            name='copy_of',
            field=models.PositiveIntegerField(null=True),
        ),
        migrations.AddField(
            model_name='line',
            name='max_quantity',
            field=models.PositiveIntegerField(default=499),
        ),
        migrations.AddField(
            model_name='line',
            name='max_queue',
            field=models.PositiveIntegerField(default=1000),
        ),
        migrations.AddField(
            model_name='line',
            name='max_queue_seconds',
            field=models.PositiveIntegerField(default=10),
        ),
        migrations.AddField(
            model_name='line',
            name='order_prefix',
            field=models.CharField(default='T', max_length=1),
        ),
        migrations.AddField(
            model_name='line',
            name='receive_rate',
            field=models.PositiveIntegerField(default=0),
        ),
        migrations.AddField(
            model_name='line',
            name='schedule',
            field=models.ForeignKey(null=True, on_delete=django.db.models.deletion.PROTECT, related_name='+', to='console.schedule'),
        ),
        migrations.AddField(
            model_name='line',
            name='short_reports',
            field=models.BooleanField(default=False),
        ),
        migrations.AddField(
            model_name='line',
            name='subscribe_b50',
            field=models.BooleanField(default=False),
        ),
        migrations.AddField(
            model_name='line',
            name='target_id',
            field=models.PositiveSmallIntegerField(null=True),
        ),
        migrations.AddField(
            model_name='linestatus',
            name='sent_seq',
            field=models.BigIntegerField(default=0),
        ),
        migrations.AlterField(
            model_name='line',
            name='cm_id',
            field=models.PositiveIntegerField(null=True),
        ),
        migrations.AlterField(
            model_name='line',
            name='fcm_id',
            field=models.PositiveIntegerField(null=True),
        ),
        migrations.CreateModel(
            name='Book',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('market', models.CharField(max_length=16)),
                ('member', models.PositiveIntegerField()),
                ('trading_session', models.DateField()),
                ('ends_at', models.DateTimeField()),
            ],
            options={
                'constraints': [models.UniqueConstraint(fields=('market', 'member', 'trading_session'), name='one_book')],
            },
        ),
        migrations.CreateModel(
            name='BlockTrade',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('code', models.CharField(max_length=3)),
                ('number', models.CharField(blank=True, max_length=16)),
                ('is_ours', models.BooleanField(default=True)),
                ('state', models.CharField(choices=[('requested', 'Not yet confirmed by the exchange'), ('open', 'Open'), ('awaiting_confirmation', 'Waiting for our B31'), ('confirmed', 'Waiting for the other brokers'), ('filled', 'Filled'), ('cancelled', 'Cancelled'), ('failed', 'Failed')], default='requested', max_length=24)),
                ('problem', console.models.fields.SentenceField(default=console.models.fields.no_text)),
                ('confirm_by', models.DateTimeField(null=True)),
                ('created_at', models.DateTimeField(default=django.utils.timezone.now)),
                ('line', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='+', to='sessions_app.line')),
                ('book', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='block_trades', to='sessions_app.book')),
            ],
            options={
                'ordering': ['-id'],
            },
        ),
        migrations.CreateModel(
            name='Order',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('order_no', models.TextField(db_collation='C')),
                ('side', models.SmallIntegerField(choices=[(1, 'Buy'), (2, 'Sell')])),
                ('holds_number', models.BooleanField(db_default=True)),
                ('client_id', models.TextField(db_default='')),
                ('is_quote', models.BooleanField(default=False)),
                ('symbol', models.TextField()),
                ('decimals', models.SmallIntegerField(null=True)),
                ('flow_group', models.SmallIntegerField(null=True)),
                ('account', models.BigIntegerField()),
                ('quantity', models.IntegerField()),
                ('created_at', models.DateTimeField(default=django.utils.timezone.now)),
                ('state', models.TextField(choices=[('queued', 'Queued'), ('sent', 'Sent'), ('in_doubt', 'In doubt'), ('open', 'Open'), ('filled', 'Filled'), ('cancelled', 'Cancelled'), ('expired', 'Expired'), ('rejected', 'Rejected')], default='queued')),
                ('price', models.BigIntegerField()),
                ('priced_at', models.BigIntegerField(default=0)),
                ('filled', models.IntegerField(default=0)),
                ('leaves', models.IntegerField()),
                ('status', models.SmallIntegerField(default=0)),
                ('withdrawal', console.models.fields.SentenceField(default=console.models.fields.no_text, null=True)),
                ('fills', models.BinaryField(default=b'')),
                ('trail', models.BinaryField(default=b'')),
                ('unmatched_since', models.DateTimeField(null=True)),
                ('book', models.ForeignKey(db_constraint=False, db_index=False, on_delete=django.db.models.deletion.DO_NOTHING, related_name='orders', to='sessions_app.book')),
                ('line', models.ForeignKey(db_constraint=False, db_index=False, on_delete=django.db.models.deletion.DO_NOTHING, related_name='orders', to='sessions_app.line')),
            ],
        ),
        migrations.CreateModel(
            name='ReferenceTable',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('code', models.CharField(max_length=3)),
                ('system_type', models.PositiveSmallIntegerField()),
                ('records', models.PositiveIntegerField()),
                ('flow_groups', models.JSONField(default=list)),
                ('loaded_at', models.DateTimeField(default=django.utils.timezone.now)),
            ],
            options={
                'ordering': ['system_type', 'code'],
                'constraints': [models.UniqueConstraint(fields=('code', 'system_type'), name='one_table_a_system')],
            },
        ),
        migrations.CreateModel(
            name='Product',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('symbol', models.CharField(db_index=True, max_length=40)),
                ('pseq', models.PositiveIntegerField()),
                ('decimals', models.PositiveSmallIntegerField()),
                ('flow_group', models.PositiveSmallIntegerField()),
                ('month', models.PositiveIntegerField(null=True)),
                ('last_day', models.PositiveIntegerField(null=True)),
                ('reference_price', models.BigIntegerField(null=True)),
                ('accepts_quotes', models.BooleanField()),
                ('market_order_ceiling', models.PositiveIntegerField(null=True)),
                ('table', models.ForeignKey(db_index=False, on_delete=django.db.models.deletion.CASCADE, related_name='products', to='sessions_app.referencetable')),
            ],
        ),
        migrations.CreateModel(
            name='Contract',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('code', models.CharField(max_length=8)),
                ('name', models.TextField()),
                ('stock_id', models.TextField()),
                ('allows_block_trades', models.BooleanField()),
                ('table', models.ForeignKey(on_delete=django.db.models.deletion.CASCADE, related_name='contracts', to='sessions_app.referencetable')),
            ],
        ),
        migrations.CreateModel(
            name='BrokerNumber',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('broker', models.CharField(max_length=7)),
                ('number', models.PositiveIntegerField()),
                ('table', models.ForeignKey(on_delete=django.db.models.deletion.CASCADE, related_name='brokers', to='sessions_app.referencetable')),
            ],
        ),
        migrations.CreateModel(
            name='Request',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('order_no', models.CharField(blank=True, max_length=16)),
                ('kind', models.CharField(choices=[('new', 'New order'), ('cancel', 'Cancel'), ('reduce', 'Reduce'), ('reprice', 'Reprice'), ('query', 'Query'), ('quote_request', 'Quote request'), ('file', 'File request'), ('block', 'Block trade')], max_length=16)),
                ('actor', models.CharField(max_length=200)),
                ('client_id', models.CharField(blank=True, max_length=64)),
                ('asked', models.JSONField(default=dict)),
                ('message', models.CharField(max_length=8)),
                ('body', models.JSONField()),
                ('adds_risk', models.BooleanField(default=False)),
                ('created_at', models.DateTimeField(default=django.utils.timezone.now)),
                ('send_by', models.DateTimeField()),
                ('state', models.CharField(choices=[('queued', 'Queued'), ('sent', 'Sent'), ('in_doubt', 'In doubt'), ('done', 'Accepted'), ('rejected', 'Rejected'), ('withdrawn', 'Never sent'), ('unanswered', 'Never answered')], default='queued', max_length=16)),
                ('sent_at', models.DateTimeField(null=True)),
                ('status', models.PositiveSmallIntegerField(null=True)),
                ('note', console.models.fields.SentenceField(default=console.models.fields.no_text)),
                ('block_trade', models.ForeignKey(null=True, on_delete=django.db.models.deletion.PROTECT, related_name='requests', to='sessions_app.blocktrade')),
                ('book', models.ForeignKey(db_index=False, on_delete=django.db.models.deletion.PROTECT, related_name='requests', to='sessions_app.book')),
                ('line', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='requests', to='sessions_app.line')),
                ('order', models.ForeignKey(null=True, on_delete=django.db.models.deletion.PROTECT, related_name='requests', to='sessions_app.order')),
            ],
            options={
                'ordering': ['id'],
            },
        ),
        migrations.CreateModel(
            name='Notice',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('system_type', models.PositiveSmallIntegerField()),
                ('at', models.DateTimeField()),
                ('issued_at', models.DateTimeField(db_index=True)),
                ('bulletin_seq', models.BigIntegerField()),
                ('status', models.PositiveSmallIntegerField()),
                ('text', models.TextField()),
                ('block_trade', models.ForeignKey(null=True, on_delete=django.db.models.deletion.PROTECT, related_name='notices', to='sessions_app.blocktrade')),
                ('line', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='+', to='sessions_app.line')),
                ('request', models.ForeignKey(null=True, on_delete=django.db.models.deletion.PROTECT, related_name='notices', to='sessions_app.request')),
            ],
            options={
                'ordering': ['-id'],
            },
        ),
        migrations.CreateModel(
            name='MarketState',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('flow_group', models.PositiveSmallIntegerField()),
                ('trade_status', models.PositiveSmallIntegerField(choices=[(0, 'Not yet open'), (1, 'Halted'), (2, 'Trading'), (3, 'Closed'), (4, 'Pre-open'), (5, 'No cancels')])),
                ('at', models.DateTimeField()),
                ('line', models.ForeignKey(on_delete=django.db.models.deletion.CASCADE, related_name='+', to='sessions_app.line')),
            ],
            options={
                'constraints': [models.UniqueConstraint(fields=('line', 'flow_group'), name='one_state_a_group')],
            },
        ),
        migrations.AddIndex(
            model_name='order',
            index=models.Index(fields=['line', 'id'], name='order_by_line'),
        ),
        migrations.AddIndex(
            model_name='order',
            index=models.Index(condition=models.Q(('client_id', ''), _negated=True), fields=['client_id'], name='order_by_client_id'),
        ),
        migrations.AddIndex(
            model_name='order',
            index=models.Index(condition=models.Q(('state__in', ('sent', 'in_doubt', 'open'))), fields=['book'], name='order_working'),
        ),
        migrations.AddIndex(
            model_name='order',
            index=models.Index(condition=models.Q(('unmatched_since__isnull', False)), fields=['book'], name='order_unmatched'),
        ),
        migrations.AddConstraint(
            model_name='order',
            constraint=models.UniqueConstraint(condition=models.Q(('holds_number', True)), fields=('book', 'order_no', 'side'), name='one_order_a_number'),
        ),
        migrations.AddConstraint(
            model_name='product',
            constraint=models.UniqueConstraint(fields=('table', 'pseq'), name='one_product_a_number'),
        ),
        migrations.AddIndex(
            model_name='request',
            index=models.Index(condition=models.Q(('state__in', ['queued', 'sent', 'in_doubt'])), fields=['state', 'line'], name='request_pending'),
        ),
        migrations.AddIndex(
            model_name='request',
            index=models.Index(condition=models.Q(('kind__in', ['file', 'block', 'quote_request'])), fields=['id'], name='request_rare'),
        ),
        migrations.AddIndex(
            model_name='request',
            index=models.Index(fields=['book', 'order_no'], name='request_by_order_no'),
        ),
        migrations.AddConstraint(
            model_name='request',
            constraint=models.UniqueConstraint(condition=models.Q(('client_id', ''), _negated=True), fields=('line', 'client_id'), name='one_request_an_id'),
        ),
        migrations.RunSQL(
            'CREATE SEQUENCE sessions_app_order_numbers',
            'DROP SEQUENCE sessions_app_order_numbers',
        ),
    ]
