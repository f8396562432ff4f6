"""The method of `--psf local`."""
