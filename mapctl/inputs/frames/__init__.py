"""Several frames of one scene, and their reduction to one picture with one PSF."""
