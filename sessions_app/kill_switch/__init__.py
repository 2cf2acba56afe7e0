"""The kill switch. Every change to one is made under a single lock, so they happen in one order."""
