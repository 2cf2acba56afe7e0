"""The kill switch's rules, with no I/O, clock or database. The time is always an argument.

A switch has legs, one for each block that a venue must be told of. A leg is sent as numbered commands.
"""
