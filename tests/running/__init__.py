"""The whole product, from outside: real processes, sockets and a browser."""
