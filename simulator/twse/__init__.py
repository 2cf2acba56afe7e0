"""A strict TWSE or TPEx: the exchange's side of the socket layer and of the TMP subsystems above it."""

from simulator.twse.market import Market
from simulator.twse.settings import Rules, SocketSpec

__all__ = ["Market", "Rules", "SocketSpec"]
