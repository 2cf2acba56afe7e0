"""What looks across every link: the pre-open check, alerts, the timeline, metrics."""
