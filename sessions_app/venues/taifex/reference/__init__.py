"""TAIFEX's reference tables: loading them, and looking products up."""
