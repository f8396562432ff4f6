"""Comparisons between methods, and the papers' experiments."""
