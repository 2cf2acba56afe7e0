import console.models.fields
import django.db.models.deletion
import uuid
from django.db import migrations, models

# See risk_app/limits/paces.py. A function, so that one statement can take the lock and then read afresh.
# A cancel may be waiting for the caller's line, so the caller does not wait long.
# A restore drops only triggers' functions, so this one may be there already.
LOCK_LIMITS = """
    CREATE OR REPLACE FUNCTION risk_app_lock_limits(namespace int, number int, keys json) RETURNS json
    LANGUAGE plpgsql SET lock_timeout = '500ms' AS $$
    BEGIN
        PERFORM pg_advisory_xact_lock(namespace, number);
        RETURN json_build_array((extract(epoch FROM clock_timestamp()) * 1000)::int8, (
            SELECT json_agg(json_build_array(key, encode(recent, 'hex'), terms, repeats, repeated_at))
            FROM risk_app_limitpace WHERE key = ANY(ARRAY(SELECT json_array_elements_text(keys)))
        ));
    END $$
"""


class Migration(migrations.Migration):

    dependencies = [
        ('risk_app', '0002_accounts_and_refusals'),
    ]

    operations = [
        migrations.CreateModel(
            name='Limit',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('name', models.CharField(max_length=64, unique=True)),
                ('account', models.BigIntegerField(default=0)),
                ('broker', models.CharField(blank=True, max_length=7)),
                ('sender', models.CharField(blank=True, max_length=200)),
                ('product', models.CharField(blank=True, max_length=40)),
                ('per_account', models.BooleanField(default=False)),
                ('max_order_quantity', models.BigIntegerField(null=True)),
                ('max_order_value', models.BigIntegerField(null=True)),
                ('currency', models.CharField(default='TWD', max_length=3)),
                ('max_price_deviation_percent', models.DecimalField(decimal_places=4, max_digits=8, null=True)),
                ('max_working_quantity', models.BigIntegerField(null=True)),
                ('max_position', models.BigIntegerField(null=True)),
                ('max_orders_per_second', models.IntegerField(null=True)),
                ('max_repeats', models.IntegerField(null=True)),
                ('action', models.CharField(choices=[('reject', 'Reject the order'), ('warn', 'Only warn'), ('suspend', 'Reject and suspend')], default='reject', max_length=8)),
            ],
            options={
                'ordering': ['name'],
            },
        ),
        migrations.CreateModel(
            name='LimitPace',
            fields=[
                ('key', models.TextField(primary_key=True, serialize=False)),
                ('recent', models.BinaryField()),
                ('terms', models.TextField()),
                ('repeats', models.IntegerField()),
                ('repeated_at', models.BigIntegerField()),
                ('changed_at', models.DateTimeField()),
            ],
        ),
        migrations.CreateModel(
            name='LimitVersion',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('limits', models.UUIDField(default=uuid.uuid4)),
                ('positions', models.UUIDField(default=uuid.uuid4)),
            ],
        ),
        migrations.CreateModel(
            name='LimitBreach',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('measure', models.TextField(choices=[('max_order_quantity', 'Order quantity'), ('max_order_value', 'Order value'), ('max_price_deviation_percent', 'Price deviation (percent)'), ('max_working_quantity', 'Working quantity'), ('max_position', 'Position if everything fills'), ('max_orders_per_second', 'Orders a second'), ('max_repeats', 'Identical orders in a row')])),
                ('is_near', models.BooleanField()),
                ('at', models.DateTimeField(db_index=True)),
                ('text', console.models.fields.SentenceField(default=console.models.fields.no_text)),
                ('limit', models.ForeignKey(db_constraint=False, db_index=False, on_delete=django.db.models.deletion.DO_NOTHING, related_name='breaches', to='risk_app.limit')),
            ],
            options={
                'constraints': [models.UniqueConstraint(fields=('limit', 'measure', 'is_near'), name='one_breach_a_bound')],
            },
        ),
        migrations.RunSQL(LOCK_LIMITS, "DROP FUNCTION risk_app_lock_limits"),
    ]
