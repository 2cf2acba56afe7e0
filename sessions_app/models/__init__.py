from sessions_app.models.journal import Frame, Numbering
from sessions_app.models.kill_switch import KillCommand, KillLeg, KillSwitch
from sessions_app.models.lines import Line, LineState, LineStatus, Route

__all__ = [
    "Frame",
    "KillCommand",
    "KillLeg",
    "KillSwitch",
    "Line",
    "LineState",
    "LineStatus",
    "Numbering",
    "Route",
]
