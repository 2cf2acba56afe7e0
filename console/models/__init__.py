from console.models.accounts import ApiToken, User
from console.models.history import AuditEntry, Event, Level
from console.models.layouts import LayoutSetting
from console.models.names import NameServers
from console.models.schedules import Schedule
from console.models.workers import Leased, Worker

__all__ = [
    "ApiToken",
    "AuditEntry",
    "Event",
    "LayoutSetting",
    "Leased",
    "Level",
    "NameServers",
    "Schedule",
    "User",
    "Worker",
]
