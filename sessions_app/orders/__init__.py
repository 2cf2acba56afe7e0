"""Orders at any venue: intake, the queue, doubts, and the one module that changes their state."""
