"""The closures and extra openings that schedules share. Its pages are in `operations_app`."""
