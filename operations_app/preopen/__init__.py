"""The pre-open check: can we trade? It only reads and asks DNS, so it never spends a logon."""
