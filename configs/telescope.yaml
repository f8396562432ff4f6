# A calibrated frame with stars in it, in FITS or TIFF, before any stretch.
#   mapctl restore m51.fits -o m51-sharp.fits -c telescope.yaml
version: 1

# The PSF is averaged from each frame's isolated, unclipped stars.
# For a planet or the Moon, give a picture of a star instead: --psf star.fits
psf: auto
model: stars

# If the stars change shape toward the edge of the field, each part gets its own PSF.
grid: auto

# Photon noise and the camera's read noise. Both are measured. If you know them, write
# poisson:gain=,read=,offset= with your camera's figures.
response: linear
noise: poisson

# A restored star is brighter than a blurred one. Floats keep its flux from being clipped.
dtype: float32
