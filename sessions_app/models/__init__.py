from sessions_app.models.block_trades import BlockTrade
from sessions_app.models.journal import FiledReport, Frame, Gap, Numbering
from sessions_app.models.kill_switch import KillCommand, KillLeg, KillSwitch
from sessions_app.models.lines import Function, Line, LineState, LineStatus, Route
from sessions_app.models.market import MarketState, Notice, TradeStatus
from sessions_app.models.orders import BlotterMark, Book, Order, OrderState, Reply, Request
from sessions_app.models.reference import (
    AddressList,
    BrokerNumber,
    Contract,
    Product,
    ReferenceTable,
    Stock,
    StockTable,
)

__all__ = [
    "AddressList",
    "BlockTrade",
    "BlotterMark",
    "Book",
    "BrokerNumber",
    "Contract",
    "FiledReport",
    "Frame",
    "Function",
    "Gap",
    "KillCommand",
    "KillLeg",
    "KillSwitch",
    "Line",
    "LineState",
    "LineStatus",
    "MarketState",
    "Notice",
    "Numbering",
    "Order",
    "OrderState",
    "Product",
    "ReferenceTable",
    "Reply",
    "Request",
    "Route",
    "Stock",
    "StockTable",
    "TradeStatus",
]
