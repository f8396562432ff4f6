import numpy as np

from mapctl.batch.records.merging import merged_warnings
from mapctl.engine.outcome import Outcome


def merged(*parts, psf=(1, 3, 3)):
    return merged_warnings([Outcome(np.ones(psf), warnings=list(texts)) for texts in parts])


def test_warnings_that_differ_in_figures_or_advice_are_given_once():
    assert merged(
        [],
        ["it does not fit: 4% is erased. Try this.", "7% was clipped."],
        ["it does not fit. Try that.", "12.5% was clipped."],
        ["it does not fit well: the error is 1e-05.", "9% was clipped."],
    ) == [
        "in plane 2 of 4, and likewise in 1 more: it does not fit: 4% is erased. Try this.",
        "in plane 2 of 4, and likewise in 2 more: 7% was clipped.",
        "in plane 4 of 4: it does not fit well: the error is 1e-05.",
    ]


def test_what_holds_for_every_part_names_none():
    both = ["too coarse: its pixels.", "too coarse: its planes."]
    assert merged(both) == merged(both, both) == both


def test_a_volume_is_called_one():
    assert merged(["no fit."], [], psf=(1, 3, 3, 3)) == ["in volume 1 of 2: no fit."]
