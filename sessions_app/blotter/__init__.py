"""Follows the journal, in a worker of its own, and keeps orders as the venue has reported them."""
