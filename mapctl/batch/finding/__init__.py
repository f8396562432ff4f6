"""Find the inputs of a run, and decide where each output goes."""
