"""Find how each of several frames recorded one scene: its place, brightness, noise and PSF."""
