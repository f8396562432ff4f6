version: 1
psf: gaussian:sigma=1
combine: true
upsample: 2
method: wiener
