"""Positions, worked out from the orders and fills when someone asks. The blotter does nothing for them."""
