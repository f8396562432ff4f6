"""Training the network of --psf local, which maps the blur and undoes it."""
