"""Keeps orders and uploads from delaying the kill switch, cancels and pages. See docs/deployment.md."""
