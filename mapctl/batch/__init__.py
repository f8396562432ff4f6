"""Find the work, skip what is done, lock, run locally or on a cluster, and report."""
