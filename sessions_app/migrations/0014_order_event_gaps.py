from django.db import migrations, models


class Migration(migrations.Migration):

    dependencies = [
        ('sessions_app', '0013_backup_site'),
    ]

    operations = [
        migrations.CreateModel(
            name='OrderEventGap',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('cause', models.TextField(choices=[('retention', 'Retention'), ('restore', 'Restore')])),
                ('after', models.BigIntegerField()),
                ('before', models.BigIntegerField()),
            ],
        ),
    ]
