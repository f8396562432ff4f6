# A large archive from one instrument, when time matters more than the best picture.
#   mapctl restore scans/ -o restored/ -c fast-archive.yaml
version: 1

# One linear filter, with no iteration. For a better picture, pass --method map --preset fast.
method: fastwiener

# The instrument's blur. Replace it with what `mapctl estimate-psf scans/` prints.
psf: gaussian:sigma=1

recursive: true
