"""Django's PostgreSQL backend, changed to treat a read-only standby as an outage, to skip dead connections,
and to keep a pool for each workload.
"""
