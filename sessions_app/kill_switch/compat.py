"""Released signatures, for the alias table."""

from sessions_app.kill_switch.break_glass import direct, ordinary
from sessions_app.kill_switch.break_glass.ordinary import Result
from sessions_app.kill_switch.break_glass.records import SwitchRequest


def engage_directly(demand: SwitchRequest, wait: float) -> Result:
    return direct.engage(demand, wait)


def engage_ordinarily(demand: SwitchRequest, wait: float) -> Result:
    return ordinary.engage(demand, wait)
