import json
from typing import Any

from django.db import models

from protocols.text import NO_TEXT, Text


def no_text() -> Text:
    return NO_TEXT


class SentenceField(models.Field[Text, Text]):
    """A `Text`, stored untranslated so that each reader sees it in their own language."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **{"default": no_text, **kwargs})

    def db_type(self, connection: Any) -> str:
        return "jsonb"

    def from_db_value(self, value: str | None, expression: Any, connection: Any) -> Text:
        return Text.from_json(json.loads(value)) if value else NO_TEXT

    def to_python(self, value: Text | str) -> Text:
        return value if isinstance(value, Text) else Text.from_json(json.loads(value))

    def get_prep_value(self, value: Text) -> str:
        # jsonb cannot hold NUL, and a venue's text can.
        return json.dumps(value.to_json()).replace("\\u0000", "\\u2400")

    def value_to_string(self, obj: models.Model) -> str:
        return self.get_prep_value(self.value_from_object(obj))
