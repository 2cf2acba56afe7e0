"""What is particular to TWSE and TPEx: their listings, and orders that go one at a time."""
