"""Lines: their settings and edits, lock-out counters, failover and status."""
