# Widefield or confocal fluorescence, plane by plane. For a Z stack, use microscope-stack.yaml.
#   mapctl restore cells/ -o restored/ -c fluorescence-microscope.yaml
version: 1

# sigma is about 0.21 × wavelength / NA / pixel size: 1.2 for 520 nm, NA 1.4 and 65 nm pixels.
# A measured PSF is better: mapctl estimate-psf beads.tif --model stars -o psf.tif
# For one PSF for each channel, write a list: [dapi.tif, gfp.tif]
psf: gaussian:sigma=1.2

# Photon noise and the camera's read noise. Both are measured. If you know them, write
# poisson:gain=,read=,offset= with your camera's figures.
response: linear
noise: poisson

# A restored spot is brighter than a blurred one. Floats keep its counts from being clipped.
dtype: float32
format: tiff
