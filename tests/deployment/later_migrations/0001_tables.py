from django.db import migrations, models

# A cycle of keys that cannot be deferred, a check that an old row fails, a trigger, and a seeded row.
RULES = """
    ALTER TABLE tests_desk ADD FOREIGN KEY (head) REFERENCES tests_trader ON DELETE CASCADE;
    ALTER TABLE tests_trader ADD FOREIGN KEY (desk) REFERENCES tests_desk ON DELETE CASCADE;
    INSERT INTO tests_desk (hires) VALUES (0);
    INSERT INTO tests_trader (desk, password) VALUES (1, '');
    ALTER TABLE tests_trader ADD CHECK (password <> '') NOT VALID;
    CREATE FUNCTION tests_count_hire() RETURNS trigger LANGUAGE plpgsql AS $$
        BEGIN UPDATE tests_desk SET hires = hires + 1; RETURN NEW; END $$;
    CREATE TRIGGER count_hire AFTER INSERT ON tests_trader FOR EACH ROW EXECUTE FUNCTION tests_count_hire();
"""


class Migration(migrations.Migration):
    operations = [
        migrations.CreateModel(
            "Desk",
            [
                ("id", models.BigAutoField(primary_key=True)),
                ("head", models.BigIntegerField(null=True)),
                ("hires", models.IntegerField()),
            ],
        ),
        migrations.CreateModel(
            "Trader",
            [
                ("id", models.BigAutoField(primary_key=True)),
                ("desk", models.BigIntegerField()),
                ("password", models.TextField()),
            ],
        ),
        migrations.RunSQL([RULES]),
    ]
