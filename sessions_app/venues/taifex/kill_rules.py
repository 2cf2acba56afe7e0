"""What TAIFEX's kill switch can block, and which lines may ask for it (2.11.3)."""

from console import statements
from protocols.taifex import status as statuses
from protocols.taifex.kill_switch import K101, MAX_KSW_NUM, Cmd, Type
from protocols.taifex.systems import FIRM_CODE_LENGTH, SYSTEM_NAMES, SystemType
from protocols.text import Text
from sessions_app.interfaces import Target, Verdict
from sessions_app.models import Line
from sessions_app.models.orders import Branch
from sessions_app.venues.taifex.settings import TaifexSettings

NUMBER_DID_NOT_RISE = (150, 155)
NOTHING_TO_RELEASE = 46
# These mean "later": not open yet, busy, the no-cancel period, a time-out, and the flow limit (3.3.1).
BUSY = (2, 4, 16, 91, statuses.OVER_FLOW_LIMIT, 241)

# The firm's offices in P06 or with orders in this session. Those with orders come first.
_BRANCHES = """
    SELECT member, max(broker) FROM (
        SELECT number AS member, broker, false AS has_orders FROM sessions_app_brokernumber
        WHERE starts_with(broker, %(firm)s) AND table_id IN (
            SELECT id FROM sessions_app_referencetable WHERE system_type = %(system)s)
        UNION ALL SELECT member, broker, true FROM sessions_app_ordernumberscope
        WHERE market = %(market)s AND firm = %(firm)s AND ends_at > now()
    ) AS known GROUP BY member ORDER BY NOT bool_or(has_orders), member <> %(own)s, member
"""


def known_branches(line: Line) -> list[Branch]:
    """Return the offices of the line's firm. K101 covers one office's orders, so each needs its own."""
    own, firm, market = TaifexSettings.of(line), line.broker[:FIRM_CODE_LENGTH], line.venue.market(line)
    terms = {"firm": firm, "system": own.system_type, "market": market, "own": own.fcm_id}
    return [
        Branch(market, member, line.broker if member == own.fcm_id else broker, firm)
        for member, broker in statements.execute(_BRANCHES, terms)
    ]


def branch_target(line: Line, fcm_id: int | None, broker: str, *, whole_broker: bool) -> tuple[Target, Text]:
    """Return the block on one office's orders, on this line or on every line, and its label."""
    own, broker = TaifexSettings.of(line), broker or f"fcm_id {fcm_id}"
    target: Target = {"firm": line.broker[:FIRM_CODE_LENGTH], "fcm_id": fcm_id}
    if whole_broker:
        # One command covers futures and options, but day and night are separate systems.
        target["systems"] = [system.value for system in SystemType if system.is_night == own.system.is_night]
        if own.system.is_night:
            return target, Text("%(broker)s · futures and options, night", broker=broker)
        return target, Text("%(broker)s · futures and options, day", broker=broker)
    # K101 names no system: it acts on that of the line that carries it.
    target |= {"systems": [own.system_type], "session_id": own.session_id}
    label = Text(
        "%(broker)s · %(system)s · session %(id)s",
        broker=line.broker,
        system=SYSTEM_NAMES[own.system_type],
        id=own.session_id,
    )
    if fcm_id == own.fcm_id:
        return target, label
    label = Text("%(line)s · orders of %(broker)s", line=label, broker=broker)
    return target | {"source_fcm_id": own.fcm_id}, label


def _session_of(target: Target) -> tuple[int, int]:
    """Return SOURCE_FCM_ID and SESSION_ID. The second is 0 for a block on every line."""
    return target.get("source_fcm_id") or target["fcm_id"], target.get("session_id", 0)


class TaifexKillRules:
    max_number = MAX_KSW_NUM

    def target(self, line: Line, *, whole_broker: bool) -> tuple[Target, Text]:
        return branch_target(line, TaifexSettings.of(line).fcm_id, line.broker, whole_broker=whole_broker)

    def overlap(self, one: Target, other: Target) -> bool:
        are_sessions = "session_id" in one and "session_id" in other
        return (
            one["fcm_id"] == other["fcm_id"]
            and not set(one["systems"]).isdisjoint(other["systems"])
            and (not are_sessions or _session_of(one) == _session_of(other))
        )

    def can_carry(self, line: Line, target: Target) -> bool:
        return (
            line.broker[:FIRM_CODE_LENGTH] == target["firm"]
            and TaifexSettings.of(line).system_type in target["systems"]
        )

    def command(self, target: Target, number: int, *, releases: bool) -> str:
        kind = Type.SESSION if "session_id" in target else Type.BROKER
        cmd = Cmd.RELEASE if releases else Cmd.ENGAGE
        return K101(kind, cmd, number, target["fcm_id"], *_session_of(target)).encode()

    def verdict(self, status: int, *, releases: bool) -> Verdict:
        if not statuses.is_error(status) or (releases and status == NOTHING_TO_RELEASE):
            return Verdict.DONE
        if status in NUMBER_DID_NOT_RISE:
            return Verdict.NUMBER_TOO_LOW
        return Verdict.TRY_AGAIN if status in BUSY else Verdict.REFUSED
