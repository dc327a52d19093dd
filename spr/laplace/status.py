"""Puts the checks on an optimum into words."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from spr.laplace.solution import Solution

_NEAR_ZERO = 0.01  # standard errors
_ZERO_BOUND = 1e-6  # a lower bound this small stands for zero
_MOST_LISTED = 6


class Findings(NamedTuple):
    """About one fit; parameters go by their labels."""

    started: bool
    stationary: bool
    missing: str | None  # where the data hold a NaN
    steepest: str
    at_zero: tuple[str, ...]
    at_bound: tuple[str, ...]
    flat: tuple[str, ...]
    misplaced: tuple[str, ...]  # by the Laplace approximation


def zero_scales(solution: Solution, scales: np.ndarray) -> np.ndarray:
    """Which standard deviations are zero."""
    size = np.abs(solution.best.fixed)
    return scales & (
        (size < _NEAR_ZERO * solution.standard_errors) | (solution.at_bound & (size < _ZERO_BOUND))
    )


def names_of(labels: Sequence[str], chosen: Any) -> tuple[str, ...]:
    return tuple(labels[position] for position in np.flatnonzero(chosen).tolist())


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(names[:_MOST_LISTED]) + more


def describe(findings: Findings) -> tuple[str, str]:
    """The status and its message."""
    started, stationary, missing, steepest, at_zero, at_bound, flat, misplaced = findings
    if not started and missing:
        return "failed", (
            f"There is a missing value (NaN) in {missing}, and the likelihood or its gradient is "
            "NaN too. Even jnp.nansum and jnp.where leave it in the gradient: put any valid "
            "number in its place, and multiply its term by a mask of the values that are present."
        )
    if not started:
        return "failed", (
            "At the start values the likelihood or its derivatives are not finite, or the random "
            "effects have no mode. Check for the log of zero or of a negative number and that "
            "every random effect has a density, or try other start values."
        )
    if not stationary:
        return "not_converged", (
            f"No minimum was reached; the objective is steepest in {steepest}. Centre covariates "
            "such as the year, and rescale data that are far from 1. Or try other start values, "
            "more iterations, or bounds. Write random effects as sd * N(0, 1) if a standard "
            "deviation is heading for zero."
        )
    if flat:
        return "unidentified", (
            f"The likelihood is flat in {listed(flat)}: the data do not determine them, or they "
            "run off to infinity. Hold one of them, bound it, or add data. If it is the log of a "
            "standard deviation, that variance is zero: name it in log_scales."
        )
    if misplaced:
        return "inaccurate", (
            "The Laplace approximation is poor here: importance sampling puts the exact optimum "
            f"outside the 95% interval of {listed(misplaced)}. This happens when each effect "
            "has few data, such as one or two yes-or-no outcomes. See check_approximation(), and "
            "pool the groups or integrate by quadrature inside nll."
        )
    if at_bound:
        return "boundary", (
            f"At a bound: {listed(at_bound)}. The other standard errors treat that as known. "
            "Widen the bound, or use profile_interval."
        )
    if at_zero:
        return "converged", f"Estimated as zero: {listed(at_zero)}. The other errors are usable."
    return "converged", "The gradient vanishes and the Hessian is positive definite."
