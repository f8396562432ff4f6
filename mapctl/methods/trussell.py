"""A weighted average of Newton-like steps toward the data and the mean. Trussell 1976, ch. 3."""

from collections.abc import Iterator
from itertools import count

from mapctl.arrays import Image
from mapctl.methods.posterior import Fit, Posterior
from mapctl.methods.problem import Plan, Survey
from mapctl.methods.solver import Length, Solver, plan_with


def trussell_steps(posterior: Posterior, scene: Image, step: Length) -> Iterator[Fit]:
    """f ← f + w·HᵀS⁻¹(g − s(Hf)) − (1 − w)(f − f̄), w = R_f / (R_f + R_n). Eq. 3-12."""
    noise = posterior.scene_noise
    for iteration in count():
        yield (fit := posterior.at(scene, iteration))
        correction = posterior.blur.adjoint(
            fit.residual if fit.slope is None else fit.residual / fit.slope
        )
        change = posterior.prior.weighted(correction + fit.deviation, noise) - fit.deviation
        scene = scene + step * change


TRUSSELL = Solver(trussell_steps)


def plan(survey: Survey) -> Plan:
    return plan_with(TRUSSELL, survey)
