"""Training of the learned prior. Run it with `make train`."""
