"""Accounts, limits, positions and refused orders."""
