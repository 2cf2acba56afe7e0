"""The database and its keys in one file. Rows go by COPY, so no pg_dump has to match the server."""
