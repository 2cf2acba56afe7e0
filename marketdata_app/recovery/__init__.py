"""Fetching what was missed from TPEx's recovery service."""
