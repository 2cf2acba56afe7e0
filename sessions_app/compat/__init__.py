"""Adapters for released names whose behaviour has changed. Only the alias table leads here."""
