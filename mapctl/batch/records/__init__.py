"""What a run writes down: sidecars, which say what is up to date, and the report."""
