"""Alerts: conditions raise and clear them, and people acknowledge them."""
