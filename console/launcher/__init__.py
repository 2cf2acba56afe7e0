"""Starts, watches and stops every process of one instance."""
