import console.models.fields
import django.db.models.constraints
import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models


class Migration(migrations.Migration):

    initial = True

    dependencies = [
    ]

    operations = [
        migrations.CreateModel(
            name='KillLeg',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('protocol', models.CharField(max_length=32)),
                ('target', models.JSONField()),
                ('label', console.models.fields.SentenceField(default=console.models.fields.no_text)),
                ('state', models.CharField(choices=[('requested', 'Waiting for a live line'), ('sent', 'Sent; no answer yet'), ('confirmed', 'Confirmed by the exchange'), ('refused', 'Refused by the exchange'), ('unanswered', 'No answer. Phone the exchange'), ('released', 'Released')], db_index=True, default='requested', max_length=16)),
                ('problem', console.models.fields.SentenceField(default=console.models.fields.no_text)),
                ('may_be_engaged', models.BooleanField(default=False)),
                ('attempts', models.PositiveSmallIntegerField(default=0)),
                ('answer_by', models.DateTimeField(null=True)),
            ],
            options={
                'ordering': ['id'],
            },
        ),
        migrations.CreateModel(
            name='KillSwitch',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('scope', models.CharField(choices=[('all', 'Everything'), ('broker', 'One broker'), ('line', 'One line')], max_length=8)),
                ('target', models.CharField(blank=True, max_length=64)),
                ('state', models.CharField(choices=[('requested', 'Not yet sent to the exchange'), ('sent', 'Not yet confirmed by the exchange'), ('confirmed', 'Confirmed by the exchange'), ('refused', 'Refused by the exchange'), ('released', 'Released')], db_index=True, default='requested', max_length=16)),
                ('reason', models.TextField()),
                ('engaged_by', models.CharField(max_length=200)),
                ('engaged_at', models.DateTimeField(default=django.utils.timezone.now)),
                ('released_by', models.CharField(blank=True, max_length=200)),
                ('released_at', models.DateTimeField(null=True)),
            ],
            options={
                'ordering': ['-id'],
            },
        ),
        migrations.CreateModel(
            name='Line',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('name', models.CharField(max_length=64, unique=True)),
                ('protocol', models.CharField(max_length=32)),
                ('broker', models.CharField(max_length=7)),
                ('fcm_id', models.PositiveIntegerField()),
                ('cm_id', models.PositiveIntegerField()),
                ('session_id', models.PositiveIntegerField()),
                ('system_type', models.PositiveSmallIntegerField()),
                ('encrypted_password', models.TextField()),
                ('host', models.CharField(max_length=253)),
                ('port', models.PositiveIntegerField()),
                ('backup_host', models.CharField(blank=True, max_length=253)),
                ('backup_port', models.PositiveIntegerField(blank=True, null=True)),
                ('source_ip', models.CharField(blank=True, max_length=15)),
                ('source_port', models.PositiveIntegerField(blank=True, null=True)),
                ('enabled', models.BooleanField(default=False)),
                ('revision', models.PositiveIntegerField(default=0)),
            ],
            options={
                'ordering': ['name'],
            },
        ),
        migrations.CreateModel(
            name='Numbering',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('identity', models.CharField(max_length=64)),
                ('trading_session', models.DateField()),
                ('index', models.PositiveIntegerField(default=0)),
                ('opened_at', models.DateTimeField(default=django.utils.timezone.now)),
            ],
            options={
                'ordering': ['id'],
            },
        ),
        migrations.CreateModel(
            name='KillCommand',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('trading_session', models.DateField()),
                ('number', models.PositiveIntegerField()),
                ('releases', models.BooleanField()),
                ('data', models.CharField(max_length=64)),
                ('sent_at', models.DateTimeField(default=django.utils.timezone.now)),
                ('status', models.PositiveSmallIntegerField(null=True)),
                ('leg', models.ForeignKey(on_delete=django.db.models.deletion.CASCADE, related_name='commands', to='sessions_app.killleg')),
            ],
            options={
                'ordering': ['id'],
            },
        ),
        migrations.AddField(
            model_name='killleg',
            name='switch',
            field=models.ForeignKey(on_delete=django.db.models.deletion.CASCADE, related_name='legs', to='sessions_app.killswitch'),
        ),
        migrations.CreateModel(
            name='LineStatus',
            fields=[
                ('holder', models.CharField(blank=True, max_length=63)),
                ('worker_name', models.CharField(blank=True, max_length=200)),
                ('worker_host', models.CharField(blank=True, max_length=255)),
                ('worker_pid', models.IntegerField(null=True)),
                ('lease_until', models.DateTimeField(null=True)),
                ('fence', models.BigIntegerField(default=0)),
                ('line', models.OneToOneField(on_delete=django.db.models.deletion.CASCADE, primary_key=True, related_name='status', serialize=False, to='sessions_app.line')),
                ('state', models.CharField(choices=[('stopped', 'Stopped'), ('scheduled', 'Outside hours'), ('connecting', 'Connecting'), ('logging_on', 'Logging on'), ('replaying', 'Replaying'), ('live', 'Live'), ('retrying', 'Retrying'), ('needs_attention', 'Needs attention')], default='stopped', max_length=16)),
                ('reason', console.models.fields.SentenceField(default=console.models.fields.no_text)),
                ('since', models.DateTimeField(default=django.utils.timezone.now)),
                ('route', models.CharField(choices=[('primary', 'Primary'), ('backup', 'Backup')], default='primary', max_length=8)),
                ('revision', models.PositiveIntegerField(default=0)),
                ('gauges', models.JSONField(default=dict)),
                ('trading_session', models.DateField(null=True)),
                ('connections', models.PositiveIntegerField(default=0)),
                ('flow_violations', models.PositiveIntegerField(default=0)),
                ('bad_logons', models.PositiveIntegerField(default=0)),
                ('unanswered_logons', models.PositiveIntegerField(default=0)),
                ('proven_credentials', models.CharField(blank=True, max_length=64)),
                ('one_more_try', models.BooleanField(default=False)),
                ('position', models.BigIntegerField(default=0)),
                ('stored_seq', models.BigIntegerField(default=0)),
                ('writes', models.BigIntegerField(default=0)),
            ],
            options={
                'abstract': False,
            },
        ),
        migrations.AddConstraint(
            model_name='line',
            constraint=models.UniqueConstraint(deferrable=django.db.models.constraints.Deferrable['DEFERRED'], fields=('system_type', 'fcm_id', 'session_id'), name='one_line_a_session'),
        ),
        migrations.AddField(
            model_name='killleg',
            name='lines',
            field=models.ManyToManyField(related_name='kill_legs', to='sessions_app.line'),
        ),
        migrations.AddField(
            model_name='killcommand',
            name='line',
            field=models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='kill_commands', to='sessions_app.line'),
        ),
        migrations.AddField(
            model_name='numbering',
            name='line',
            field=models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name='numberings', to='sessions_app.line'),
        ),
        migrations.CreateModel(
            name='Frame',
            fields=[
                ('pk', models.CompositePrimaryKey('line', 'position', blank=True, editable=False, primary_key=True, serialize=False)),
                ('position', models.BigIntegerField()),
                ('at', models.DateTimeField()),
                ('outbound', models.BooleanField()),
                ('type', models.TextField()),
                ('seq', models.BigIntegerField(null=True)),
                ('replayed', models.BooleanField()),
                ('repeat', models.BooleanField()),
                ('data', models.BinaryField()),
                ('line', models.ForeignKey(db_constraint=False, db_index=False, on_delete=django.db.models.deletion.DO_NOTHING, related_name='frames', to='sessions_app.line')),
                ('numbering', models.ForeignKey(db_constraint=False, db_index=False, null=True, on_delete=django.db.models.deletion.DO_NOTHING, related_name='+', to='sessions_app.numbering')),
            ],
        ),
        migrations.AddConstraint(
            model_name='numbering',
            constraint=models.UniqueConstraint(fields=('line', 'identity', 'trading_session', 'index'), name='one_numbering'),
        ),
        migrations.AddConstraint(
            model_name='frame',
            constraint=models.UniqueConstraint(condition=models.Q(('seq__isnull', False)), fields=('numbering', 'seq'), name='each_report_once'),
        ),
    ]
