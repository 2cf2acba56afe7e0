"""Configuration as a file: `config apply` and `config export`."""
