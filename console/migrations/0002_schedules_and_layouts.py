from django.db import migrations, models


class Migration(migrations.Migration):

    dependencies = [
        ('console', '0001_initial'),
    ]

    operations = [
        migrations.CreateModel(
            name='LayoutSetting',
            fields=[
                ('code', models.CharField(max_length=32, primary_key=True, serialize=False)),
                ('fields', models.JSONField(null=True)),
                ('confirmed_fields', models.JSONField(null=True)),
                ('confirmed_by', models.CharField(blank=True, max_length=200)),
            ],
        ),
        migrations.CreateModel(
            name='Schedule',
            fields=[
                ('name', models.CharField(max_length=64, primary_key=True, serialize=False)),
                ('days', models.JSONField()),
                ('start', models.TimeField()),
                ('end', models.TimeField()),
                ('close', models.TimeField(null=True)),
                ('holidays', models.JSONField(default=list)),
            ],
            options={
                'ordering': ['name'],
            },
        ),
    ]
