"""What TAIFEX's kill switch can block, and which lines may ask for it (2.11.3)."""

from protocols.taifex import status as statuses
from protocols.taifex.kill_switch import K101, MAX_KSW_NUM, Cmd, Type
from protocols.taifex.systems import FIRM_CODE_LENGTH, SYSTEM_NAMES, SystemType
from protocols.text import Text
from sessions_app.interfaces import Target, Verdict
from sessions_app.models import Line
from sessions_app.venues.taifex.settings import TaifexSettings

NUMBER_DID_NOT_RISE = (150, 155)
NOTHING_TO_RELEASE = 46
# These mean "later": not open yet, busy, the no-cancel period, a time-out, and the flow limit (3.3.1).
BUSY = (2, 4, 16, 91, statuses.OVER_FLOW_LIMIT, 241)


class TaifexKillRules:
    max_number = MAX_KSW_NUM

    def target(self, line: Line, *, whole_broker: bool) -> tuple[Target, Text]:
        target: Target = {"firm": line.broker[:FIRM_CODE_LENGTH], "fcm_id": TaifexSettings.of(line).fcm_id}
        if not whole_broker:
            # K101 names no system: it acts on that of the line that carries it.
            system = SYSTEM_NAMES[TaifexSettings.of(line).system_type]
            label = Text(
                "%(broker)s · %(system)s · session %(id)s",
                broker=line.broker,
                system=system,
                id=TaifexSettings.of(line).session_id,
            )
            return {
                **target,
                "systems": [TaifexSettings.of(line).system_type],
                "session_id": TaifexSettings.of(line).session_id,
            }, label
        # One command covers futures and options, but day and night are separate systems.
        is_night = TaifexSettings.of(line).system.is_night
        systems = [system.value for system in SystemType if system.is_night == is_night]
        if is_night:
            return {**target, "systems": systems}, Text(
                "%(broker)s · futures and options, night", broker=line.broker
            )
        return {**target, "systems": systems}, Text(
            "%(broker)s · futures and options, day", broker=line.broker
        )

    def can_carry(self, line: Line, target: Target) -> bool:
        return (
            line.broker[:FIRM_CODE_LENGTH] == target["firm"]
            and TaifexSettings.of(line).system_type in target["systems"]
        )

    def command(self, target: Target, number: int, *, releases: bool) -> str:
        kind = Type.SESSION if "session_id" in target else Type.BROKER
        cmd = Cmd.RELEASE if releases else Cmd.ENGAGE
        return K101(
            kind, cmd, number, target["fcm_id"], target["fcm_id"], target.get("session_id", 0)
        ).encode()

    def verdict(self, status: int, *, releases: bool) -> Verdict:
        if not statuses.is_error(status) or (releases and status == NOTHING_TO_RELEASE):
            return Verdict.DONE
        if status in NUMBER_DID_NOT_RISE:
            return Verdict.NUMBER_TOO_LOW
        return Verdict.TRY_AGAIN if status in BUSY else Verdict.REFUSED
