"""K101 (2.11.3)."""

from protocols.taifex.kill_switch import K101, Cmd, Type
from simulator.taifex.codes import Code, first_fault
from simulator.taifex.market import Market, Switch
from simulator.taifex.orders import CANCEL, NEW
from simulator.taifex.session import Session


def _switch(command: K101) -> Switch:
    if command.type is Type.BROKER:
        return (command.fcm_id,)
    return command.fcm_id, command.source_fcm_id, command.session_id


def admit(market: Market, sender: Session, command: K101) -> int:
    """The status for R18. A number once sent is spent, even if its command is refused."""
    if command.ksw_num <= sender.tally.last_ksw_num:
        return Code.BAD_SERIAL
    sender.tally.last_ksw_num = command.ksw_num
    line_exists = (command.source_fcm_id, command.session_id) in market.sessions
    return first_fault(
        (market.same_firm(sender, command.fcm_id), Code.BAD_BROKER),
        (market.same_firm(sender, command.source_fcm_id), Code.BAD_BROKER),
        (command.type is Type.BROKER or line_exists, Code.BAD_SESSION_ID),
        (command.cmd is Cmd.ENGAGE or _switch(command) in market.switches, Code.NO_SUCH_KILL_SWITCH),
    )


def apply(market: Market, command: K101) -> None:
    markets = market.period if command.type is Type.BROKER else [market]
    for covered in markets:
        (covered.switches.add if command.cmd is Cmd.ENGAGE else covered.switches.discard)(_switch(command))
    if command.cmd is Cmd.RELEASE:
        return
    lines = [
        (covered, line)
        for covered in markets
        for address, line in covered.sessions.items()
        if covered.same_firm(line, command.fcm_id)
        and (command.type is Type.BROKER or address == (command.source_fcm_id, command.session_id))
    ]
    for covered, line in lines:
        orders = [order for order in line.open_orders if order.terms["fcm_id"] == command.fcm_id]
        spared, line.faults.orders_to_leave = line.faults.orders_to_leave, 0
        for order in orders[spared:]:
            covered.cancel(order)
        # 2.11.3 exempts only negotiated block trades.
        for block in covered.block_orders.values():
            if block.line is line and block.fcm_id == command.fcm_id and block.state == NEW:
                block.finish(CANCEL)
