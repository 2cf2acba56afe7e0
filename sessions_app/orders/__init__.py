"""What people and order systems ask of a venue, from ticket to queue. `blotter` follows the answers."""
