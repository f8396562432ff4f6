"""When to stop iterating, for a whole image or for each of many sections."""

import numpy as np

from mapctl.arrays import Array

# An iteration that gains less than this share of the noise's variance is the last. Less gives a
# slightly closer fit, for many more iterations.
_STALL = 1e-3


class Rule:
    """A value of `--stop`, with a number for `gradient`. It remembers the iteration before."""

    def __init__(self, word: str | float, expected: Array | float) -> None:
        """`expected` is what rᵀR_n⁻¹r would be if r were the noise."""
        self._word, self._expected = word, expected
        self._misfit: Array | float = np.inf
        self._first_move: Array | float | None = None

    @property
    def needs_move(self) -> bool:
        return isinstance(self._word, float)

    def __call__(self, misfit: Array | float, move: Array | float | None) -> dict[str, Array]:
        """Each reason to stop and where it holds, given rᵀR_n⁻¹r and the last step's length."""
        fall, self._misfit = np.abs(self._misfit - misfit), misfit
        reasons = {}
        if self._word == "noise":  # the discrepancy principle: Trussell, eq. 3-13
            reasons["noise level"] = misfit <= self._expected
            # A noise level that is set too low is never reached.
            reasons["stalled"] = fall < _STALL * self._expected
        elif self._word == "cappellini":  # §3
            reasons["noise level"] = misfit <= 1.1 * self._expected
            reasons["stalled"] = fall < 0.5
        elif isinstance(self._word, float) and move is not None:  # Hunt, eq. 30
            self._first_move = move if self._first_move is None else self._first_move
            reasons["converged"] = move <= self._word * self._first_move
        return {reason: np.asarray(where) for reason, where in reasons.items()}
