"""Puts a row in every table, from what the models say of themselves. Every foreign key is set.

A new table needs nothing here, unless it has a check or a kind of field that this does not know.
"""

import uuid
from datetime import date, time, timedelta
from decimal import Decimal

from django.apps import apps
from django.core.management.color import no_style
from django.db import DatabaseError, connection, transaction
from django.utils import timezone

from protocols.text import Text

# Values that a table's checks, or its app's restored.py, insist on. For example:
#     "risk_app.Limit": {"action": "reject", "max_position": None},
BY_MODEL = {}

# Past the ids of any rows that a test has made.
ID = 9000
BY_KIND = {
    "BinaryField": b"\x00\xff\\.\n",
    "BooleanField": True,
    "CharField": "測",
    "DateField": date(2027, 1, 4),
    "DateTimeField": timezone.now(),
    "DecimalField": Decimal("1.5"),
    "DurationField": timedelta(seconds=1.5),
    "FloatField": 1.5,
    "GenericIPAddressField": "127.0.0.1",
    "JSONField": {"名": [1, None]},
    "SentenceField": Text("%(name)s", name="測試"),
    "SlugField": "a",
    "TextField": "測\t試\n",
    "TimeField": time(8, 45),
    "UUIDField": uuid.UUID(int=1),
}


def fill():
    every = apps.get_models(include_auto_created=True)
    models = [model for model in every if model._meta.managed and not model._meta.proxy]
    # Django's foreign keys are checked at the commit, so the order does not matter.
    with transaction.atomic(), connection.cursor() as cursor:
        for model in models:
            fields = [field for field in model._meta.local_concrete_fields if not field.generated]
            try:
                model(**{field.attname: _value(field) for field in fields}).save_base(
                    raw=True, force_insert=True
                )
            except (DatabaseError, LookupError) as error:
                error.add_note(
                    f"Give {model._meta.label} the values that it needs in BY_MODEL, in {__file__}."
                )
                raise
        for statement in connection.ops.sequence_reset_sql(no_style(), models):
            cursor.execute(statement)


def _value(field):
    given, kind = BY_MODEL.get(field.model._meta.label, {}), field.get_internal_type()
    if field.name in given:
        return given[field.name]
    if field.is_relation:
        return _value(field.target_field)
    if field.choices:
        return field.flatchoices[0][0]
    if kind == "ArrayField":
        return [_value(field.base_field)]
    return ID if kind.endswith(("AutoField", "IntegerField")) else BY_KIND[kind]
