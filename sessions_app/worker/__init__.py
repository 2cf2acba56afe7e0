"""The service that a line worker runs."""
