import console.models.fields
import django.contrib.postgres.fields
import django.db.models.constraints
import django.db.models.deletion
import django.db.models.functions.datetime
from django.db import migrations, models

# See sessions_app/orders/events.py.
HOLD_READERS_BACK = """
    CREATE FUNCTION sessions_app_hold_event_readers() RETURNS trigger LANGUAGE plpgsql AS $$
    BEGIN
        -- Once for each transaction: its first lock is its lowest, and the server has room for only so many.
        IF current_setting('twlink.holds_event_readers', true) IS DISTINCT FROM 'yes' THEN
            PERFORM pg_advisory_xact_lock_shared(last_value - (NOT is_called)::int)
            FROM sessions_app_orderevent_id_seq;
            PERFORM set_config('twlink.holds_event_readers', 'yes', true);
        END IF;
        RETURN NULL;
    END $$;
    CREATE TRIGGER hold_readers BEFORE INSERT ON sessions_app_orderevent
    FOR EACH STATEMENT EXECUTE FUNCTION sessions_app_hold_event_readers();
"""


class Migration(migrations.Migration):

    dependencies = [
        ('console', '0005_accounts'),
        ('sessions_app', '0008_plain_names'),
    ]

    operations = [
        migrations.CreateModel(
            name='ExtraClientId',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('client_id', models.CharField(max_length=64)),
                ('asked', models.JSONField()),
            ],
        ),
        migrations.CreateModel(
            name='Fill',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('at', models.DateTimeField()),
                ('trade_no', models.TextField()),
                ('quantity', models.IntegerField()),
                ('price', models.BigIntegerField()),
                ('second_leg_price', models.BigIntegerField(db_default=0, default=0)),
                ('seen_on', django.contrib.postgres.fields.ArrayField(base_field=models.BigIntegerField(), default=list, size=None)),
                ('voided_at', models.DateTimeField(null=True)),
            ],
            options={
                'ordering': ['at', 'id'],
            },
        ),
        migrations.CreateModel(
            name='OrderEvent',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('at', models.DateTimeField(db_default=django.db.models.functions.datetime.Now())),
                ('type', models.TextField(choices=[('queued', 'Queued'), ('sent', 'Sent'), ('accepted', 'Accepted'), ('rejected', 'Rejected'), ('fill', 'Fill'), ('reduced', 'Reduced'), ('repriced', 'Repriced'), ('cancelled', 'Cancelled'), ('expired', 'Expired'), ('in_doubt', 'In doubt'), ('change_rejected', 'Change rejected'), ('voided', 'Voided by the exchange'), ('restated', 'Restated')])),
                ('state', models.TextField(choices=[('queued', 'Queued'), ('sent', 'Sent'), ('in_doubt', 'In doubt'), ('open', 'Open'), ('filled', 'Filled'), ('cancelled', 'Cancelled'), ('expired', 'Expired'), ('rejected', 'Rejected')])),
                ('price', models.BigIntegerField()),
                ('quantity', models.IntegerField()),
                ('filled', models.IntegerField()),
                ('leaves', models.IntegerField()),
                ('trade_no', models.TextField(null=True)),
                ('status', models.SmallIntegerField(db_default=0, default=0)),
                ('note', console.models.fields.SentenceField(default=console.models.fields.no_text, null=True)),
            ],
            options={
                'ordering': ['id'],
            },
        ),
        migrations.RemoveConstraint(
            model_name='line',
            name='one_line_a_session',
        ),
        migrations.AddField(
            model_name='line',
            name='identity',
            field=models.CharField(max_length=100, null=True),
        ),
        migrations.AddField(
            model_name='line',
            name='settings',
            field=models.JSONField(default=dict),
        ),
        migrations.AddField(
            model_name='linestatus',
            name='field_errors',
            field=models.PositiveSmallIntegerField(db_default=0, default=0),
        ),
        migrations.AddField(
            model_name='linestatus',
            name='is_impaired',
            field=models.BooleanField(db_default=False, default=False),
        ),
        migrations.AddField(
            model_name='linestatus',
            name='venue_state',
            field=models.JSONField(db_default={}, default=dict),
        ),
        migrations.AddField(
            model_name='order',
            name='expiry_confirmed',
            field=models.BooleanField(db_default=False, default=False),
        ),
        migrations.AddField(
            model_name='order',
            name='is_confirmed',
            field=models.BooleanField(db_default=False, default=False),
        ),
        migrations.AddField(
            model_name='ordernumberscope',
            name='broker',
            field=models.CharField(blank=True, db_default='', max_length=7),
        ),
        migrations.AddField(
            model_name='ordernumberscope',
            name='family',
            field=models.CharField(db_default='', max_length=16),
        ),
        migrations.AddField(
            model_name='ordernumberscope',
            name='firm',
            field=models.CharField(blank=True, db_default='', max_length=7),
        ),
        migrations.AddField(
            model_name='request',
            name='kill_switch',
            field=models.ForeignKey(db_index=False, null=True, on_delete=django.db.models.deletion.SET_NULL, related_name='+', to='sessions_app.killswitch'),
        ),
        migrations.AddField(
            model_name='request',
            name='may_have_worked',
            field=models.BooleanField(db_default=False, default=False),
        ),
        migrations.AddIndex(
            model_name='request',
            index=models.Index(condition=models.Q(('may_have_worked', True)), fields=['order'], name='request_unsure'),
        ),
        migrations.AddConstraint(
            model_name='line',
            constraint=models.UniqueConstraint(deferrable=django.db.models.constraints.Deferrable['DEFERRED'], fields=('identity',), name='one_line_an_identity'),
        ),
        migrations.AddField(
            model_name='extraclientid',
            name='line',
            field=models.ForeignKey(db_index=False, on_delete=django.db.models.deletion.PROTECT, related_name='+', to='sessions_app.line'),
        ),
        migrations.AddField(
            model_name='extraclientid',
            name='request',
            field=models.ForeignKey(on_delete=django.db.models.deletion.CASCADE, related_name='extra_client_ids', to='sessions_app.request'),
        ),
        migrations.AddField(
            model_name='fill',
            name='order',
            field=models.ForeignKey(db_constraint=False, on_delete=django.db.models.deletion.DO_NOTHING, related_query_name='fill', to='sessions_app.order'),
        ),
        migrations.AddField(
            model_name='orderevent',
            name='order',
            field=models.ForeignKey(db_constraint=False, on_delete=django.db.models.deletion.DO_NOTHING, related_name='events', to='sessions_app.order'),
        ),
        migrations.AddConstraint(
            model_name='extraclientid',
            constraint=models.UniqueConstraint(fields=('line', 'client_id'), name='one_answer_an_id'),
        ),
        migrations.RunSQL(HOLD_READERS_BACK, "DROP FUNCTION sessions_app_hold_event_readers CASCADE"),
    ]
