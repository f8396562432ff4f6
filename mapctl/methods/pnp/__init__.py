"""The default MAP solver: plug-and-play half-quadratic splitting with a denoising prior."""
