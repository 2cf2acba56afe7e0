"""What the simulated exchange can be made to do to a line."""

from dataclasses import dataclass, field
from typing import Any

from django.conf import settings
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from console.errors import Conflict
from demo_app.sample import simulator_folder
from protocols.text import Text
from protocols.twse.markets import BUSINESSES
from sessions_app.models import BlockTrade, Line, OrderState, TradeStatus
from sessions_app.venues.stock import sockets
from sessions_app.venues.stock.settings import SocketSettings
from sessions_app.venues.taifex.reference.products import flow_groups
from sessions_app.venues.taifex.settings import TaifexSettings
from simulator import control


@dataclass(frozen=True)
class Fault:
    label: StrOrPromise
    effect: StrOrPromise
    arguments: dict[str, Any] = field(default_factory=dict)


FAULTS = {
    "drop": Fault(_("Drop the line"), _("Closes it, and refuses it for five seconds."), {"seconds": 5}),
    "fail_host": Fault(
        _("Fail the host"),
        _("Its backup opens after 15 seconds, with a P39. Meanwhile a sibling asks for B30."),
        {"backup_after": 15},
    ),
    "restore_host": Fault(_("Restore the host"), _("The line stays on its backup until you switch it.")),
    "silence": Fault(_("Go silent"), _("Sends and answers nothing for 15 seconds."), {"seconds": 15}),
    "corrupt": Fault(_("Corrupt a frame"), _("The next report has a wrong checksum.")),
    "cut": Fault(
        _("Cut inside a frame"), _("Closes the line part-way through a report."), {"after_bytes": 60}
    ),
    "skip": Fault(_("Skip a report"), _("Withholds the next report, leaving a gap.")),
    "renumber": Fault(
        _("Number backwards"), _("Starts again at 1, and repeats the last two reports."), {"resend": 2}
    ),
    "ignore_kill_switch": Fault(
        _("Ignore the kill switch"), _("The next two R17s get no answer."), {"count": 2}
    ),
    "generate": Fault(_("Send a burst"), _("A thousand reports at once."), {"count": 1000}),
    "leave_standing": Fault(
        _("Leave an order standing"), _("The next kill switch misses one open order."), {"count": 1}
    ),
    "lose_orders": Fault(_("Lose an order"), _("The next new order gets no answer."), {"count": 1}),
    "price_band": Fault(
        _("Hit the price band"), _("The next order fills one lot; the rest is cancelled."), {"fills": [1]}
    ),
    "lose_copy": Fault(_("Falsify a copy"), _("A drop copy's next fill differs from its order line's.")),
    "bulletin": Fault(
        _("Send a bulletin"), _("An R14 for the Market page."), {"text": "模擬公告 Simulated bulletin"}
    ),
    "declare_block": Fault(
        _("Declare a block trade"), _("Another broker names us, and the ten minutes start.")
    ),
    "fill": Fault(_("Fill our orders"), _("Fills every open order that twlink sent on this line.")),
    "halt": Fault(_("Halt trading"), _("In every flow group of this line's system.")),
    "close": Fault(_("Close the market"), _("Open orders expire.")),
    "open": Fault(_("Open the market"), _("After a halt or a close.")),
    "withhold": Fault(_("Withhold a copy"), _("A copy line's next report comes only as a file.")),
    "reissue": Fault(_("Reissue P08"), _("With one more product, announced by R14.")),
    "new_host_key": Fault(_("Change a host key"), _("The first SFTP server shows a new one.")),
    "unlock": Fault(_("Clear lock-out counts"), _("As the exchange would, after a phone call.")),
}
SOCKET_FAULTS = {
    "drop": Fault(_("Drop the line"), _("Closes it, and answers 29 for five seconds."), {"seconds": 5}),
    "silence": FAULTS["silence"],
    "cut": Fault(
        _("Cut inside a frame"), _("Closes it part-way through its next message."), {"after_bytes": 15}
    ),
    "relink": Fault(_("Restart the link"), _("An L010; the socket logs on again.")),
    "offline": Fault(_("Take it offline"), _("An L070; the socket tries again in a minute.")),
    "error": Fault(_("Suspend the socket"), _("Socket error 24, until you clear it here."), {"code": 24}),
    "unlock": FAULTS["unlock"],
    "lose_orders": Fault(_("Lose an order"), _("The socket closes before it takes the next."), {"count": 1}),
    "lose_replies": Fault(
        _("Lose a reply"),
        _("The next order is taken, and the socket is shut for 15 seconds."),
        {"count": 1, "seconds": 15},
    ),
    "use_backup": Fault(
        _("Move it to its backup"), _("As the exchange would, after a phone call."), {"on": True}
    ),
    "use_primary": Fault(_("Move it back"), _("As the exchange would, after a phone call."), {"on": False}),
    "fill": FAULTS["fill"],
    "skip": FAULTS["skip"],
    "report_gap": Fault(
        _("Leave a gap in the reports"),
        _("The next three never come on a report socket, so R30 must fetch them."),
        {"count": 3, "always": True},
    ),
    "fail_over": Fault(
        _("Move to the backup site"),
        _("Disaster recovery: the last order and three trades are lost. T37, T38 and T39 follow."),
        {"lost_orders": 1, "lost_trades": 3, "seconds": 5},
    ),
    "generate": FAULTS["generate"],
    "notice": Fault(
        _("Send a notice"), _("An S10 for the Transfers page."), {"text": "模擬通知 Simulated notice"}
    ),
    "send_file": Fault(
        _("Break a transfer"),
        _("A file that stops part-way."),
        {"code": "M99", "size": 50_000, "cut_after_blocks": 3},
    ),
    "lose_result": Fault(_("Lose a password's result"), _("The next B37 is applied, and not answered.")),
}
# The faults whose names differ from the simulator's commands.
_SOCKET_COMMANDS = {"use_primary": "use_backup", "report_gap": "skip"}
FOR_A_BROKER = ("skip", "report_gap", "generate", "notice", "send_file", "lose_result")


def faults_for(line: Line) -> dict[str, Fault]:
    return SOCKET_FAULTS if line.protocol in sockets.PROTOCOLS else FAULTS


MARKET_MOVES = {"halt": TradeStatus.HALTED, "close": TradeStatus.CLOSED, "open": TradeStatus.OPEN}


def trigger(name: str, line: Line) -> None:
    commands = _socket_commands if line.protocol in sockets.PROTOCOLS else _commands
    for command, arguments in commands(name, line):
        request(command, **arguments)


def request(command: str, **arguments: Any) -> None:
    try:
        control.request(simulator_folder(settings.DATA_FOLDER), command, **arguments)
    except control.ControlError as error:
        raise Conflict(Text("The simulator refused: %(error)s", error=str(error))) from error


def _commands(name: str, line: Line) -> list[tuple[str, dict[str, Any]]]:
    """The simulator's commands for a TAIFEX fault.

    Most faults are the simulator's command of the same name.
    """
    session = {"session": line.venue.identity(line)}
    if name in MARKET_MOVES:
        move = {"system_type": TaifexSettings.of(line).system_type, "trade_status": MARKET_MOVES[name]}
        return [
            ("market_state", {**move, "flow_group": group})
            for group in flow_groups(TaifexSettings.of(line).system_type)
        ]
    if name == "reissue":
        return [(name, {"system_type": TaifexSettings.of(line).system_type})]
    if name == "new_host_key":
        return [
            ("sftp_fault", {"server": 0, "fault": name, "night": TaifexSettings.of(line).system.is_night})
        ]
    if name == "fill":
        ours = line.orders.filter(state=OrderState.OPEN).exclude(client_id="")
        return [(name, {**session, "order_no": order.order_no}) for order in ours]
    if name == "declare_block":
        return [(name, {**session, "number": f"D{BlockTrade.objects.count() % 10_000:04}"})]
    return [(name, {**session, **FAULTS[name].arguments})]


def _socket_commands(name: str, line: Line) -> list[tuple[str, dict[str, Any]]]:
    command = f"{sockets.market_of(line)}.{_SOCKET_COMMANDS.get(name, name)}"
    if name == "fail_over":
        return [(command, SOCKET_FAULTS[name].arguments)]
    if name == "fill":
        ours = line.orders.filter(state=OrderState.OPEN)
        terms = [{"order_no": each.order_no, "business": BUSINESSES[each.business].ap_code} for each in ours]
        return [(command, {"broker": line.broker, **each}) for each in terms]
    whose = (
        {"broker": line.broker}
        if name in FOR_A_BROKER
        else {"socket": f"{line.broker}/{SocketSettings.of(line).socket_id}"}
    )
    return [(command, whose | SOCKET_FAULTS[name].arguments)]
