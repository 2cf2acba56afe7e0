from django.db import migrations


class Migration(migrations.Migration):

    dependencies = [('sessions_app', '0002_orders')]

    operations = [
        migrations.RunSQL(
            'INSERT INTO sessions_app_blottermark (line_id, position) SELECT id, 0 FROM sessions_app_line',
            'DELETE FROM sessions_app_blottermark',
        ),
    ]
