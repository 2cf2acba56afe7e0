import console.models.fields
import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models


class Migration(migrations.Migration):

    dependencies = [
        ('console', '0003_pickup_and_failover'),
        ('files_app', '0001_initial'),
    ]

    operations = [
        migrations.CreateModel(
            name='BadLogin',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('server', models.CharField(max_length=300)),
                ('at', models.DateTimeField(default=django.utils.timezone.now)),
            ],
        ),
        migrations.AddField(
            model_name='venuefile',
            name='current_at',
            field=models.DateTimeField(db_index=True, null=True),
        ),
        migrations.AddField(
            model_name='venuefile',
            name='timestamp',
            field=models.CharField(blank=True, max_length=17),
        ),
        migrations.CreateModel(
            name='Account',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('name', models.CharField(max_length=64, unique=True)),
                ('servers', models.JSONField()),
                ('username', models.CharField(max_length=64)),
                ('encrypted_password', models.TextField(blank=True)),
                ('encrypted_private_key', models.TextField(blank=True)),
                ('credentials_set', models.DateField()),
                ('host_keys', models.JSONField(default=list)),
                ('poll_seconds', models.PositiveIntegerField()),
                ('timeout_seconds', models.PositiveIntegerField()),
                ('session', models.CharField(max_length=8)),
                ('expected', models.JSONField()),
                ('due', models.TimeField()),
                ('enabled', models.BooleanField()),
                ('state', models.CharField(choices=[('waiting', 'Not yet tried'), ('ok', 'Picking up'), ('failing', 'Failing'), ('needs_attention', 'Needs attention'), ('stopped', 'Stopped'), ('scheduled', 'Outside hours')], default='waiting', max_length=16)),
                ('reason', console.models.fields.SentenceField(default=console.models.fields.no_text)),
                ('server', models.CharField(blank=True, max_length=300)),
                ('keys_in_use', models.JSONField(default=dict)),
                ('keys_offered', models.JSONField(default=dict)),
                ('next_poll_at', models.DateTimeField(default=django.utils.timezone.now)),
                ('is_wanted', models.BooleanField(default=False)),
                ('active_at', models.DateTimeField(default=django.utils.timezone.now)),
                ('polled_at', models.DateTimeField(null=True)),
                ('transfer', models.JSONField(null=True)),
                ('warned_on', models.DateField(null=True)),
                ('schedule', models.ForeignKey(null=True, on_delete=django.db.models.deletion.PROTECT, related_name='+', to='console.schedule')),
            ],
            options={
                'ordering': ['name'],
            },
        ),
        migrations.CreateModel(
            name='Errand',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('kind', models.CharField(choices=[('list', 'Browse'), ('fetch', 'Fetch'), ('upload', 'Upload')], max_length=8)),
                ('path', models.CharField(max_length=400)),
                ('ready_path', models.CharField(blank=True, max_length=400)),
                ('loopback_only', models.BooleanField(default=False)),
                ('actor', models.CharField(max_length=200)),
                ('created_at', models.DateTimeField(default=django.utils.timezone.now)),
                ('state', models.CharField(choices=[('queued', 'Queued'), ('running', 'Under way'), ('done', 'Done'), ('failed', 'Failed'), ('in_doubt', 'In doubt')], default='queued', max_length=16)),
                ('problem', console.models.fields.SentenceField(default=console.models.fields.no_text)),
                ('listing', models.JSONField(default=list)),
                ('account', models.ForeignKey(on_delete=django.db.models.deletion.CASCADE, related_name='errands', to='files_app.account')),
                ('file', models.ForeignKey(null=True, on_delete=django.db.models.deletion.PROTECT, related_name='+', to='files_app.venuefile')),
            ],
            options={
                'ordering': ['-id'],
            },
        ),
        migrations.CreateModel(
            name='RemoteFile',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('path', models.CharField(max_length=400)),
                ('promised_md5', models.CharField(blank=True, max_length=32)),
                ('stat', models.TextField()),
                ('account', models.ForeignKey(on_delete=django.db.models.deletion.CASCADE, related_name='remote_files', to='files_app.account')),
                ('file', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='+', to='files_app.venuefile')),
            ],
            options={
                'constraints': [models.UniqueConstraint(fields=('account', 'path'), name='one_row_a_remote_file')],
            },
        ),
        # Compressing a chunk takes longer than fetching it.
        migrations.RunSQL(
            'ALTER TABLE files_app_chunk ALTER COLUMN data SET STORAGE PLAIN',
            'ALTER TABLE files_app_chunk ALTER COLUMN data SET STORAGE EXTENDED',
        ),
    ]
