"""The kill switch.

`machine` decides everything and does no I/O. It has two stores: PostgreSQL (`store`, used by `switches` and
`dispatch`), and the data folder (`break_glass`). Each change in PostgreSQL is made under one lock.
"""
