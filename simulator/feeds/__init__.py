"""Market data: TPEx's IP feed with its recovery service, and the main-board feed of TWSE and TPEx."""

from simulator.feeds.network import Feeds
from simulator.feeds.settings import FeedSpec, RecoverySpec

__all__ = ["FeedSpec", "Feeds", "RecoverySpec"]
