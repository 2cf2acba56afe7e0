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
            name='VenueFile',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('name', models.CharField(db_index=True, max_length=255)),
                ('code', models.CharField(blank=True, max_length=3)),
                ('system_type', models.PositiveSmallIntegerField(null=True)),
                ('size', models.BigIntegerField()),
                ('md5', models.CharField(max_length=32)),
                ('state', models.CharField(choices=[('verified', 'Verified'), ('unverified', 'Unverified'), ('failed', 'Failed')], max_length=16)),
                ('problem', console.models.fields.SentenceField(default=console.models.fields.no_text)),
                ('records', models.PositiveIntegerField(null=True)),
                ('source', models.CharField(max_length=200)),
                ('arrived_at', models.DateTimeField(db_index=True, default=django.utils.timezone.now)),
            ],
            options={
                'ordering': ['-id'],
            },
        ),
        migrations.CreateModel(
            name='Chunk',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('data', models.BinaryField()),
                ('file', models.ForeignKey(db_constraint=False, on_delete=django.db.models.deletion.CASCADE, related_name='chunks', to='files_app.venuefile')),
            ],
        ),
    ]
