"""Large tables from the back office: checked, reviewed as a summary, then applied whole."""
