import console.models.fields
import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models


class Migration(migrations.Migration):

    initial = True

    dependencies = [
    ]

    operations = [
        migrations.CreateModel(
            name='Declaration',
            fields=[
                ('code', models.CharField(max_length=16, primary_key=True, serialize=False)),
                ('table', models.JSONField()),
            ],
        ),
        migrations.CreateModel(
            name='Depository',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('name', models.CharField(max_length=64, unique=True)),
                ('url', models.CharField(max_length=500)),
                ('broker', models.CharField(max_length=4)),
                ('enabled', models.BooleanField()),
                ('encoding', models.CharField(max_length=8)),
                ('soap_action', models.CharField(blank=True, max_length=200)),
                ('envelope', models.TextField(blank=True)),
                ('timeout_seconds', models.PositiveIntegerField(null=True)),
                ('queue_seconds', models.PositiveIntegerField()),
            ],
            options={
                'ordering': ['name'],
            },
        ),
        migrations.CreateModel(
            name='Confirmation',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('code', models.CharField(max_length=16)),
                ('digest', models.CharField(max_length=64)),
                ('confirmed_by', models.CharField(max_length=200)),
                ('depository', models.ForeignKey(on_delete=django.db.models.deletion.CASCADE, related_name='confirmations', to='depository_app.depository')),
            ],
            options={
                'constraints': [models.UniqueConstraint(fields=('depository', 'code'), name='one_tdcc_confirmation')],
            },
        ),
        migrations.CreateModel(
            name='Transaction',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('code', models.CharField(max_length=16)),
                ('client_id', models.CharField(blank=True, max_length=64)),
                ('rq_uid', models.UUIDField(unique=True)),
                ('actor', models.CharField(max_length=200)),
                ('created_at', models.DateTimeField(default=django.utils.timezone.now)),
                ('fields', models.JSONField()),
                ('account', models.CharField(blank=True, max_length=255)),
                ('declared', models.JSONField()),
                ('changes_state', models.BooleanField()),
                ('url', models.CharField(max_length=500)),
                ('headers', models.JSONField()),
                ('timeout_seconds', models.PositiveIntegerField()),
                ('request', models.BinaryField()),
                ('state', models.CharField(choices=[('queued', 'Queued'), ('done', 'Done'), ('failed', 'Failed'), ('in_doubt', 'In doubt')], default='queued', max_length=8)),
                ('sent_at', models.DateTimeField(null=True)),
                ('due_by', models.DateTimeField()),
                ('finished_at', models.DateTimeField(null=True)),
                ('cause', models.CharField(blank=True, max_length=16)),
                ('error', console.models.fields.SentenceField(default=console.models.fields.no_text)),
                ('reply', models.BinaryField(default=b'')),
                ('details', models.JSONField(default=dict)),
                ('items', models.JSONField(default=list)),
                ('item_count', models.PositiveIntegerField(default=0)),
                ('records', models.JSONField(default=list)),
                ('preview', models.JSONField(default=dict)),
                ('remark', console.models.fields.SentenceField(default=console.models.fields.no_text)),
                ('settled_by', models.CharField(blank=True, max_length=200)),
                ('settled_at', models.DateTimeField(null=True)),
                ('note', models.CharField(blank=True, max_length=500)),
                ('depository', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='transactions', to='depository_app.depository')),
            ],
            options={
                'ordering': ['-id'],
                'indexes': [models.Index(condition=models.Q(('state__in', ['queued', 'in_doubt'])), fields=['state', 'id'], name='tdcc_unfinished')],
                'constraints': [models.UniqueConstraint(condition=models.Q(('client_id', ''), _negated=True), fields=('depository', 'client_id'), name='one_tdcc_client_id')],
            },
        ),
    ]
