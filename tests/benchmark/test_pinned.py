"""Cases of the benchmark's tuning half, with what mapctl gains on each today.

Some of these figures are faults. When a change moves one, run `make benchmark` to see that the
change is for the better, and write the new figure here. No blind case of a long blur is pinned:
a change of one part in a million can move such a result by several dB.
"""

import pytest

from tools.benchmark import results
from tools.benchmark.cases import KINDS, all_cases
from tools.benchmark.trial import attempt

# In dB. None of these moved by over 0.01 when the light was perturbed by one part in a million,
# and NumPy and OpenBLAS were held to SSE4. The rest is room for other builds of ONNX Runtime.
TOLERANCE = 0.05
GAINS = {
    "pickets.mild.photon.plain.told.224.1": 6.11,
    "meadow.mild.coarse.plain.told.224.1": 1.42,
    "portrait-a.mild.white.plain.told.224.1": 4.60,
    "cobbles.long.white.plain.told.224.1": 9.60,
    "notice.long.white.plain.told.224.1": 5.81,
    "street-a.long.coarse.plain.told.224.1": 10.10,
    "portrait-a.long.photon.plain.wrong.224.1": 4.58,
    "notice.mild.white.jpeg.told.224.1": 2.58,
    "meadow.mild.white.film.told.224.1": 2.52,
    "still-life.varying.white.plain.told.256.1": 4.36,
    "notice.sharp.white.plain.wrong.192.1": -12.30,
    "still-life.wide.white.plain.told.512.1": 6.75,
    "terrace.mild.coarse.phone.told.256.1": 3.45,
    "portrait-a.mild.coarse.plain.unknown.256.1": 0.23,
    "deep-field-a.mild.photon.plain.wrong.192.1": 4.60,
    "deep-field-a.mild.photon.plain.told.192.1": 13.24,
    "cluster-a.mild.photon.plain.unknown.256.1": 17.02,
    "spiral-a.mild.photon.plain.unknown.288.5": 13.60,
    "reticulum.mild.photon.plain.told.64.1": 7.97,
    "reticulum.wide.photon.plain.wrong.64.1": 4.17,
}
WARNED = {
    "notice.sharp.white.plain.wrong.192.1",
    "portrait-a.mild.coarse.plain.unknown.256.1",
}
CASES = {case.name: case for case in all_cases()}


@pytest.mark.parametrize("name", GAINS)
def test_a_case_gains_what_it_did_from_the_input_that_the_baseline_had(name, tmp_path):
    result = attempt(CASES[name], tmp_path)
    assert result.error is None
    assert result.gain == pytest.approx(GAINS[name], abs=TOLERANCE)
    assert bool(result.warnings) == (name in WARNED), result.warnings
    assert results.load(results.BASELINE).twin(result), "the input changed: rewrite the baseline"


def test_the_pinned_cases_are_of_every_kind():
    pinned = {kind for name in GAINS for kind in CASES[name].kinds.values()}
    assert pinned == {kind for kinds in KINDS.values() for kind in kinds} - {"added"}


def test_the_baseline_has_every_case_and_no_other():
    assert results.load(results.BASELINE).results.keys() == CASES.keys()
