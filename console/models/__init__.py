from console.models.accounts import ApiToken, Policy, User
from console.models.history import AuditEntry, Event, Level
from console.models.layouts import LayoutSetting
from console.models.market_calendar import CalendarDay, DayState
from console.models.names import NameServers
from console.models.retirable import Retirable
from console.models.schedules import Schedule
from console.models.second_factor import Authenticator
from console.models.workers import Leased, Worker

__all__ = [
    "ApiToken",
    "AuditEntry",
    "Authenticator",
    "CalendarDay",
    "DayState",
    "Event",
    "LayoutSetting",
    "Leased",
    "Level",
    "NameServers",
    "Policy",
    "Retirable",
    "Schedule",
    "User",
    "Worker",
]
