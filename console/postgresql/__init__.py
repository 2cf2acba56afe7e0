"""Django's PostgreSQL backend, changed to treat a read-only standby as an outage and to skip dead
connections.
"""
