"""A strict TAIFEX: the exchange's side of TMP 2.15.0. Section numbers in this package are the spec's."""

from simulator.taifex.exchange import Exchange
from simulator.taifex.settings import BranchSpec, HostSpec, Rules, SessionSpec

__all__ = ["BranchSpec", "Exchange", "HostSpec", "Rules", "SessionSpec"]
