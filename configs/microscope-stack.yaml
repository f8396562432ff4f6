# A fluorescence Z stack, restored in three dimensions, for each channel and time point.
#   mapctl restore stacks/ -o restored/ -c microscope-stack.yaml
version: 1

# widefield, confocal or lightsheet:sheet=3. The NA, the wavelengths, the immersion medium and the
# voxel size come from the file. Add what it lacks: widefield:na=1.4,wavelength=520,immersion=oil
# A measured PSF is better: mapctl estimate-psf beads.tif --model stars -o psf.tif
psf: widefield
# voxel: [0.2, 0.08, 0.08]

# Fit the spherical aberration and the effective NA to each stack.
# refine: true

# The camera's offset, gain and read noise are measured. If you know them, write
# poisson:gain=,read=,offset= with your camera's figures.
response: linear
noise: poisson

# A restored spot is many times brighter than a blurred one. Floats keep it from being clipped.
dtype: float32
