"""Pages, routes and commands in this process, on real PostgreSQL."""
