from django.db import migrations

from console import secrets


def move(apps, schema_editor):
    for trader in apps.get_model("tests", "Trader").objects.exclude(password=""):
        apps.get_model("tests", "Login").objects.create(
            trader=trader, length=len(secrets.decrypt(trader.password))
        )


class Migration(migrations.Migration):
    dependencies = [("tests", "0002_new_table")]

    operations = [migrations.RunPython(move)]
