from django.db import migrations, models


class Migration(migrations.Migration):

    dependencies = [
        ('console', '0002_schedules_and_layouts'),
    ]

    operations = [
        migrations.CreateModel(
            name='NameServers',
            fields=[
                ('name', models.CharField(max_length=64, primary_key=True, serialize=False)),
                ('servers', models.JSONField()),
                ('domains', models.JSONField()),
            ],
            options={
                'ordering': ['name'],
            },
        ),
    ]
