"""TDCC's BlueStar gateway, with transactions 332 and 334F."""

from simulator.tdcc.depository import Depository

__all__ = ["Depository"]
