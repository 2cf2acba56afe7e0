"""Transactions with the depository, TDCC."""

import twlink_aliases

twlink_aliases.install()
