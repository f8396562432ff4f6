"""A PSF that changes across the frame: its cells, its H, and that H on one tile."""
