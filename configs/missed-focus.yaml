# A photograph that is soft in part: the focus missed the subject, or the subject moved.
#   mapctl restore portrait.jpg -o sharp.jpg -c missed-focus.yaml
version: 1

# The blur is found at each place and undone there, and what is sharp is left alone. A background
# that was meant to be soft is sharpened too, so give --only MASK to keep it as it is.
# See docs/guides/missed-focus.md.
psf: local

# Lower it for a stronger effect, and raise it if the result looks gritty. 3 halves the change.
strength: 1
