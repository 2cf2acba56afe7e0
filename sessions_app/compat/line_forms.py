"""Tables of lines' settings, from when there were exactly two families of them."""

from typing import Any

from sessions_app.compat.line_columns import DEFAULTS
from sessions_app.interfaces import FAMILIES
from sessions_app.lines import columns, edits, forms

FORMS = {name: family.line_form for name, family in FAMILIES.items()}
FIELDS = forms.every_field()
FILE_KEYS = (*FIELDS, "password_env")
EXPORTED_KEYS = columns.exported_keys()
AT_ONCE = edits.AT_ONCE.union(*(form.AT_ONCE for form in FORMS.values()))
OTHER_CHOICES = {key: value for form in FORMS.values() for key, value in form.OTHER_CHOICES.items()}
OTHER_HEADERS = columns.OTHER_HEADERS | {
    key: value for form in FORMS.values() for key, value in form.OTHER_HEADERS.items()
}


def column(key: str) -> str:
    return {"schedule": "schedule_id", "password": "encrypted_password"}.get(key, key)


def defaults(*keys: str) -> dict[str, Any]:
    return {key: DEFAULTS[key] if key in DEFAULTS else forms.defaults(key)[key] for key in keys}
