"""Market data: feeds, gaps, their recovery, and quotes."""
