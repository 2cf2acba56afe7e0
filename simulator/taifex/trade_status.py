"""What happens when a flow group changes state (2.3.4, 2.11.4)."""

import math

from simulator.taifex import declarations, report_files
from simulator.taifex.market import CLOSED, Market
from simulator.taifex.orders import CANCEL, NEW


def change(market: Market, flow_group: int, trade_status: int) -> None:
    closing = trade_status == CLOSED != market.trade_status(flow_group)
    market.trade_statuses[flow_group] = trade_status
    for line in market.sessions.values():
        if line.holder and line.holder.application:
            line.holder.application.announce(flow_group)
    if closing:
        _close(market, flow_group)


def _close(market: Market, flow_group: int) -> None:
    """Orders lapse without a report: the broker learns of them from B50."""
    for line in market.sessions.values():
        lapsing = [order for order in line.open_orders if market.flow_group(order.terms["sym"]) == flow_group]
        if line.tally.wants_b50:
            stamp = report_files.publish_b50(market, line, lapsing)
            line.notify(f"B50{line.spec.fcm_id:05}{line.spec.session_id:05}{flow_group:02}{stamp}")
        for order in lapsing:
            order.withdraw(order.leaves)
    # Every product that is open to block trades is in the main group.
    if flow_group == market.main_group:
        for block in market.block_orders.values():
            if block.state == NEW:
                block.state = CANCEL
        declarations.expire(market, math.inf)
