"""A client of twlink's API, for order systems. It needs only httpx and websockets. See docs/client.md."""

from twlink_client.client import Client
from twlink_client.entry import OrderEntry
from twlink_client.errors import NoAnswer, Refused, TwlinkError
from twlink_client.events import EventStream
from twlink_client.types import Event, Fill, KillSwitch, Order, OrderTerms, RepriceTerms, Request

__all__ = [
    "Client",
    "Event",
    "EventStream",
    "Fill",
    "KillSwitch",
    "NoAnswer",
    "Order",
    "OrderEntry",
    "OrderTerms",
    "Refused",
    "RepriceTerms",
    "Request",
    "TwlinkError",
]
