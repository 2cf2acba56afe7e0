from console.models.accounts import ApiToken, User
from console.models.history import AuditEntry, Event, Level
from console.models.workers import Leased, Worker

__all__ = ["ApiToken", "AuditEntry", "Event", "Leased", "Level", "User", "Worker"]
