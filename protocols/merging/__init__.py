"""Several circuits of one feed, merged so that each message comes once and in order."""

from protocols.merging.merger import Merger
from protocols.merging.run import Batch, Run, Tally

__all__ = ["Batch", "Merger", "Run", "Tally"]
