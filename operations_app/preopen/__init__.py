"""The pre-open check: can we trade?

It only reads the database and asks DNS, so it never risks a failed logon.
"""
