"""The kill switch with no database. Each line worker is asked directly, and stores the switch later."""
