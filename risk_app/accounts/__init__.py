"""The register of the firm's accounts, and its check of orders."""
