"""The TPEx IP feed: emerging stocks, bonds, derivatives and indices."""
