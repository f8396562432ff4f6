"""The experiments of Hunt, Trussell and Cappellini give the verdicts that the manual states."""

from pathlib import Path

import numpy as np
import pytest

from mapctl.bench import cappellini, hunt, pictures, trussell
from mapctl.model.psf import centroid

MANUAL = Path(__file__).parents[2] / "docs" / "papers.md"


@pytest.mark.parametrize("paper", [hunt, trussell, cappellini])
def test_the_manual_gives_each_claim_its_true_verdict(paper):
    rows = [line.split(" | ") for line in MANUAL.read_text().splitlines() if line.startswith("| ")]
    stated = {row[0].removeprefix("| "): row[-1].strip(" |*") for row in rows}
    claims = [claim for experiment in paper.experiments() for claim in experiment.claims]
    assert claims
    for claim in claims:
        assert stated[claim.statement] == ("yes" if claim.holds else "no"), claim


def test_pictures_follow_their_seed():
    assert np.array_equal(pictures.scene(32, 1), pictures.scene(32, 1))
    assert not np.array_equal(pictures.scene(32, 1), pictures.scene(32, 2))


def test_the_shake_is_centred_and_keeps_the_light():
    kernel = pictures.shake()
    assert kernel.sum() == pytest.approx(1)
    assert centroid(kernel) == pytest.approx((0, 0), abs=1e-9)
