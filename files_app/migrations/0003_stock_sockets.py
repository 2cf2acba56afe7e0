import console.models.fields
import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models


class Migration(migrations.Migration):

    dependencies = [
        ('files_app', '0002_pickup_and_failover'),
        ('sessions_app', '0005_stock_sockets'),
    ]

    operations = [
        migrations.AddField(
            model_name='venuefile',
            name='market',
            field=models.CharField(blank=True, default='', max_length=8),
        ),
        migrations.CreateModel(
            name='Transfer',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('kind', models.CharField(choices=[('request', 'File request'), ('message', 'Message sent'), ('upload', 'File sent'), ('download', 'File received'), ('notice', 'Message received')], max_length=16)),
                ('code', models.TextField()),
                ('text', models.TextField(blank=True)),
                ('encrypted_content', models.TextField(blank=True)),
                ('loopback_only', models.BooleanField(default=False)),
                ('actor', models.CharField(blank=True, max_length=200)),
                ('created_at', models.DateTimeField(default=django.utils.timezone.now)),
                ('state', models.CharField(choices=[('queued', 'Queued'), ('sent', 'Under way'), ('accepted', 'Waiting for the file'), ('done', 'Done'), ('failed', 'Failed'), ('in_doubt', 'In doubt')], db_index=True, default='queued', max_length=16)),
                ('changed_at', models.DateTimeField(default=django.utils.timezone.now)),
                ('answer', models.TextField(blank=True)),
                ('problem', console.models.fields.SentenceField(default=console.models.fields.no_text)),
                ('file', models.ForeignKey(null=True, on_delete=django.db.models.deletion.PROTECT, related_name='+', to='files_app.venuefile')),
                ('line', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='transfers', to='sessions_app.line')),
            ],
            options={
                'ordering': ['-id'],
            },
        ),
        migrations.CreateModel(
            name='PasswordChange',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('encrypted_password', models.TextField()),
                ('state', models.CharField(choices=[('pending', 'Waiting for the result'), ('in_doubt', 'In doubt'), ('changed', 'Changed'), ('unchanged', 'Not changed')], db_index=True, default='pending', max_length=16)),
                ('changed_at', models.DateTimeField(default=django.utils.timezone.now)),
                ('note', console.models.fields.SentenceField(default=console.models.fields.no_text)),
                ('line', models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='password_changes', to='sessions_app.line')),
                ('transfer', models.OneToOneField(on_delete=django.db.models.deletion.PROTECT, related_name='+', to='files_app.transfer')),
            ],
            options={
                'ordering': ['-id'],
            },
        ),
    ]
