from marketdata_app.models.feeds import Feed, FeedStatus, Protocol
from marketdata_app.models.halts import Halt
from marketdata_app.models.messages import Block, Quote, Run
from marketdata_app.models.recovery import Fetch, Gap

__all__ = ["Block", "Feed", "FeedStatus", "Fetch", "Gap", "Halt", "Protocol", "Quote", "Run"]
