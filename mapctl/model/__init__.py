"""The forward model g = s(Hf) + n: the PSF, the blur, the response and the noise."""
