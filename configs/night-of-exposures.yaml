# Calibrated exposures of one field, a folder for each night, each made into one picture.
#   mapctl restore nights/ -r -o stacked/ -c night-of-exposures.yaml
# A second run redoes only the nights that have gained, lost or changed a frame.
version: 1

# Each frame's place, brightness, sky and noise are measured. Cosmic rays and satellites are left out.
combine: true

# Each frame gets its own PSF, from its stars. For the Moon or a planet, give --model auto.
psf: auto
model: stars

# If stars are under two pixels wide, and the frames drift or are dithered, add --upsample 2.

# Photon noise and the camera's read noise. Both are measured.
response: linear
noise: poisson

# The result is finer than one count, and its stars are brighter than any frame's.
dtype: float32
