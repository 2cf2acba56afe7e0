"""Removing what an admin has added. Each app puts a `Remover` in `registry.removers`."""
