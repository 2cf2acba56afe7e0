from risk_app.models.accounts import Account, PendingImport, Register
from risk_app.models.limits import Limit, LimitBreach, LimitPace, LimitVersion, Measure
from risk_app.models.positions import OpeningPosition
from risk_app.models.refusals import RefusedOrder, UnkeptRefusals

__all__ = [
    "Account",
    "Limit",
    "LimitBreach",
    "LimitPace",
    "LimitVersion",
    "Measure",
    "OpeningPosition",
    "PendingImport",
    "RefusedOrder",
    "Register",
    "UnkeptRefusals",
]
