# A config needs no version to be of version 1.
psf: disk:radius=3
response: power:gamma=0.45
noise: 1%
method: map
prior: dct
preset: fast
strength: 1.5
dtype: float32
recursive: true
