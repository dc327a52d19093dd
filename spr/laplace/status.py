"""Puts the checks on an optimum into words."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from spr.laplace.solution import Solution


def zero_scales(solution: Solution, scales: np.ndarray) -> np.ndarray:
    """Which standard deviations are zero: nearer to it than a hundredth of a standard error."""
    se = np.sqrt(np.einsum("...ii->...i", solution.covariance))
    size = np.abs(solution.best.fixed)
    return scales & ((size < 0.01 * se) | (solution.at_bound & (size < 1e-6)))


def names_of(labels: Sequence[str], chosen: Any) -> tuple[str, ...]:
    return tuple(labels[position] for position in np.flatnonzero(chosen).tolist())


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - 6} more" if len(names) > 6 else ""
    return ", ".join(names[:6]) + more


def describe(
    solution: Solution,
    steepest: str,
    at_zero: Sequence[str],
    at_bound: Sequence[str],
    flat: Sequence[str],
) -> tuple[str, str]:
    """The status and message of a solution with one row."""
    if not solution.started[0]:
        return "failed", (
            "At the start values the likelihood or its derivatives are not finite, or the random "
            "effects have no mode. Check for the log of zero or of a negative number and that "
            "every random effect has a density, or try other start values."
        )
    if not solution.stationary[0]:
        return "not_converged", (
            f"No minimum was reached; the objective is steepest in {steepest}. Try other start "
            "values, more iterations, or bounds. Write random effects as sd * N(0, 1) if a "
            "standard deviation is heading for zero."
        )
    if flat:
        return "unidentified", (
            f"The likelihood is flat in {listed(flat)}: the data do not determine them, or they "
            "run off to infinity. Hold one of them, bound it, or add data. If it is the log of a "
            "standard deviation, that variance is zero: name it in log_scales."
        )
    if at_bound:
        return "boundary", (
            f"At a bound: {listed(at_bound)}. The other standard errors treat that as known. "
            "Widen the bound, or use profile_interval."
        )
    if at_zero:
        return "converged", f"Estimated as zero: {listed(at_zero)}. The other errors are usable."
    return "converged", "The gradient vanishes and the Hessian is positive definite."
