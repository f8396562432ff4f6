"""What an image tells about its own noise, spectrum and PSF."""
