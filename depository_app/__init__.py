"""Transactions with the depository, TDCC."""
