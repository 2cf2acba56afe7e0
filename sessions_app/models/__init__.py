from sessions_app.models.backup_site import BackupSiteMove
from sessions_app.models.block_trades import BlockTrade
from sessions_app.models.cancellations import MassCancel, MassCancelOrder
from sessions_app.models.fills import Fill
from sessions_app.models.journal import BlotterMark, FiledReport, Frame, Gap, SequenceEpoch
from sessions_app.models.kill_switch import KillCommand, KillLeg, KillSwitch
from sessions_app.models.lines import Line, LineState, LineStatus, Route
from sessions_app.models.market import MarketState, Notice, TradeStatus
from sessions_app.models.orders import Order, OrderEvent, OrderEventGap, OrderNumberScope, OrderState
from sessions_app.models.pools import Pool
from sessions_app.models.presence import Presence
from sessions_app.models.reference import (
    AddressList,
    BrokerNumber,
    Contract,
    Product,
    ReferenceTable,
    Stock,
    StockTable,
)
from sessions_app.models.requests import ExtraClientId, Reply, Request

__all__ = [
    "AddressList",
    "BackupSiteMove",
    "BlockTrade",
    "BlotterMark",
    "BrokerNumber",
    "Contract",
    "ExtraClientId",
    "FiledReport",
    "Fill",
    "Frame",
    "Gap",
    "KillCommand",
    "KillLeg",
    "KillSwitch",
    "Line",
    "LineState",
    "LineStatus",
    "MarketState",
    "MassCancel",
    "MassCancelOrder",
    "Notice",
    "Order",
    "OrderEvent",
    "OrderEventGap",
    "OrderNumberScope",
    "OrderState",
    "Pool",
    "Presence",
    "Product",
    "ReferenceTable",
    "Reply",
    "Request",
    "Route",
    "SequenceEpoch",
    "Stock",
    "StockTable",
    "TradeStatus",
]
