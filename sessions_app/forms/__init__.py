"""A line's settings: one form for each family of protocols."""

from typing import Any

from sessions_app.forms.base import BaseLineForm, schedules
from sessions_app.forms.stock import SocketForm
from sessions_app.forms.taifex import LineForm, systems
from sessions_app.models import Line

__all__ = ["FORMS", "BaseLineForm", "LineForm", "SocketForm", "column", "schedules", "settings_of", "systems"]

FORMS: dict[str, type[BaseLineForm]] = {"taifex": LineForm, "stock": SocketForm}


def column(key: str) -> str:
    return {"schedule": "schedule_id", "password": "encrypted_password"}.get(key, key)


def settings_of(line: Line) -> dict[str, Any]:
    return {key: getattr(line, column(key)) for key in FORMS[line.venue.family].setting_keys()}
