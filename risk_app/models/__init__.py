from risk_app.models.accounts import Account, PendingImport, Register
from risk_app.models.positions import OpeningPosition
from risk_app.models.refusals import RefusedOrder, UnkeptRefusals

__all__ = ["Account", "OpeningPosition", "PendingImport", "RefusedOrder", "Register", "UnkeptRefusals"]
