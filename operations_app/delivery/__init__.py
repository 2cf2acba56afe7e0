"""Sending alerts out, through apprise."""
