# A calibrated frame with stars in it, in FITS or TIFF, before any stretch.
#   mapctl restore m51.fits -o m51-sharp.fits -c configs/telescope.yaml
version: 1

# The PSF is averaged from each frame's isolated, unclipped stars.
# For a planet or the Moon, give a picture of a star instead: --psf star.fits
psf: auto
model: stars

# Photon noise over read noise. What is left out of gain=,read=,offset= is estimated.
response: linear
noise: poisson

# A restored star is brighter than a blurred one. Floats keep its flux from being clipped.
dtype: float32
