"""The one writer of a feed's messages, gaps and quotes."""
