"""Seeded faults against the real processes, each judged by the simulator's own record."""
