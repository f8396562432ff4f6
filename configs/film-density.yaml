# A microdensitometer's trace: floating-point samples that hold optical density.
#   mapctl restore plate.tif -o restored.tif -c film-density.yaml
version: 1

# Density against exposure, with a toe and a shoulder. Or curve:FILE.csv for a measured curve.
response: film:gamma=0.65,dmin=0.1,dmax=2.6

# Grain grows with density. Its level is estimated.
noise: grain

# The blur of the camera's lens, in samples. Replace it with yours.
psf: gaussian:sigma=1.5

# recorded gives density again, and intensity the exposure.
scene: recorded
dtype: float32
