"""Django's PostgreSQL backend, with one error told differently."""
