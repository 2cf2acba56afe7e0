from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [("tests", "0003_move_data")]

    operations = [
        migrations.RemoveField("Trader", "password"),
        migrations.RenameModel("Login", "Credential"),
        migrations.RunSQL("ALTER TABLE tests_credential ALTER trader_id SET NOT NULL"),
    ]
