"""The check of a result against its input, and the fall-back to something gentler."""
