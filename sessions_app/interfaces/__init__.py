"""What a venue provides. The rest of the app knows venues only through these."""

from sessions_app.interfaces.families import FAMILIES, Family, register
from sessions_app.interfaces.kill_switch import Block, KillRules, Target, Verdict
from sessions_app.interfaces.orders import Opening, OrderRules, Sender
from sessions_app.interfaces.routing import Routing
from sessions_app.interfaces.session import NO_LIMIT, Arrival, LockOuts, Reading, Settings, Venue
from sessions_app.models.lines import VENUES

__all__ = [
    "FAMILIES",
    "NO_LIMIT",
    "VENUES",
    "Arrival",
    "Block",
    "Family",
    "KillRules",
    "LockOuts",
    "Opening",
    "OrderRules",
    "Reading",
    "Routing",
    "Sender",
    "Settings",
    "Target",
    "Venue",
    "Verdict",
    "register",
]
