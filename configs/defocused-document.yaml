# A page or a sign, photographed out of focus.
#   mapctl restore page.jpg -o legible.png -c defocused-document.yaml
version: 1

# Defocus spreads each point into a disk, whose radius is estimated. For pages from one fixed
# camera, estimate it once with `mapctl estimate-psf --model disk`, and give that as --psf.
psf: auto
model: disk
