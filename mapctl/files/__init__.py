"""Image formats, PSF and curve files, configs, and atomic writes."""
