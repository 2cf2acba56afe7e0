"""Migrations that do to some tables of their own what is hardest on a restore."""
