"""Block trades (2.7), which go by R13 and are answered by R14. Their layouts are provisional."""
