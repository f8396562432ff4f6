"""Where a PSF's kernel comes from: a formula, its quadrature weights, or a measured picture."""
