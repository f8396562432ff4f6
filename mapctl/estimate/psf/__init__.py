"""The PSF of a picture, from the picture alone: one module for each model, and `choice`."""
