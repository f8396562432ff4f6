"""Check a result against its input, and the stated model against its rivals."""
