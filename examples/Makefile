# Restore every TIFF in scans/ with one PSF, which is estimated from the first of them.
#
#   make -f examples/Makefile -j 4
#   make -f examples/Makefile SCANS=roll-7 PSF=bead.txt FLAGS='--preset fast'
#
# make decides what is out of date, by time. mapctl never leaves half a file, so no
# .DELETE_ON_ERROR is needed. make cannot handle names with spaces: give mapctl the folder instead.

SCANS ?= scans
OUT ?= restored
PSF ?= $(OUT)/psf.txt
FLAGS ?=

INPUTS := $(sort $(wildcard $(SCANS)/*.tif))
OUTPUTS := $(INPUTS:$(SCANS)/%=$(OUT)/%)

.PHONY: all
all: $(OUTPUTS)

# make -j already has a process on each core, so each takes one.
$(OUT)/%.tif: $(SCANS)/%.tif $(PSF)
	mapctl restore $< -o $@ --psf $(PSF) --jobs 1 --quiet $(FLAGS)

# Estimated once, so that a new scan does not redo the others. Delete it to estimate again.
$(OUT)/psf.txt:
	mapctl estimate-psf $(firstword $(INPUTS)) -o $@ --quiet
