from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("tests", "0001_tables")]

    operations = [
        migrations.CreateModel(
            "Login",
            [
                ("id", models.BigAutoField(primary_key=True)),
                ("length", models.IntegerField()),
            ],
        ),
        migrations.AddField("Login", "trader", models.ForeignKey("tests.Trader", models.CASCADE, null=True)),
    ]
