"""Writing the journal, resuming from it, and reading it back."""
