"""Formulas are fitted on centred, scaled and uncorrelated columns, and reported in users' units.

So a fit does not depend on a covariate's units or origin, and year + I(year**2) is no harder than
any other curve. Between `rescale` and `Units`, the coefficients are those of the new columns.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from spr._core.design import orthogonalize
from spr.laplace.problem import Setup
from spr.reconstruction.data.padded import PaddedData
from spr.reconstruction.data.plan import Plan

ByFit = Float[np.ndarray, "fit parameter"]
Rows = Float[np.ndarray, "row column"]  # of one fit's design
Coefficients = Float[np.ndarray, " column"]


class _Block(NamedTuple):
    places: Int[np.ndarray, " column"]  # of one formula's coefficients among the fixed parameters
    transform: Float[np.ndarray, "fit column column"]  # from the fitted coefficients to the user's


@dataclass(frozen=True)
class Units:
    """Turns what the optimizer found into the user's units.

    Attributes:
        redundant: The coefficients that were left out, as their terms tell nothing.
    """

    blocks: tuple[_Block, ...]
    redundant: Bool[np.ndarray, "fit parameter"]

    def estimates(self, fixed: ByFit) -> ByFit:
        result = fixed.copy()
        for places, transform in self.blocks:
            result[:, places] = np.einsum("fij,fj->fi", transform, fixed[:, places])
        return result

    def fitted(self, estimates: ByFit) -> ByFit:
        """The inverse of `estimates`."""
        result = estimates.copy()
        for places, transform in self.blocks:
            result[:, places] = np.linalg.solve(transform, estimates[:, places, None])[..., 0]
        return result

    def errors(
        self,
        covariance: Float[np.ndarray, "fit parameter parameter"],
        undetermined: Bool[np.ndarray, "fit parameter"],
    ) -> ByFit:
        """Standard errors; NaN for whatever depends on an `undetermined` parameter."""
        variance = np.where(undetermined, np.nan, np.einsum("fii->fi", covariance))
        for places, transform in self.blocks:
            own = transform @ covariance[:, places[:, None], places] @ transform.mT
            affected = np.einsum("fij,fj->fi", transform != 0, undetermined[:, places])
            variance[:, places] = np.where(affected, np.nan, np.einsum("fii->fi", own))
        return np.sqrt(variance)


def rescale(
    plan: Plan, arrays: PaddedData, default: Setup, given: Setup, years: int, survival_years: int
) -> tuple[PaddedData, Setup, Units]:
    """`given` is `default` with the user's start and held values. Only the first `years` count."""
    setup = given._replace(
        fixed=given.fixed.copy(), free=given.free.copy(), typical=given.typical.copy()
    )
    redundant = np.zeros_like(given.free)
    positions, blocks = plan.fixed.split(np.arange(given.fixed.shape[1])), []

    def rescaled(name: str, design: np.ndarray, count: int) -> np.ndarray:
        only_classes = design.shape[-2] == 1 and np.isin(design, (0, 1)).all()
        if only_classes or not design.shape[-1]:
            return design
        places, fits = positions[name], len(setup.fixed)
        rows = design[..., :count, :].reshape(fits, -1, len(places))
        transform = np.empty((fits, len(places), len(places)))
        for fit in range(fits):
            at = fit, places
            start = _compensated(rows[fit], default.fixed[at], given.fixed[at], given.free[at])
            transform[fit], setup.fixed[at], setup.free[at] = _basis(
                rows[fit], start, given.free[at]
            )
        redundant[:, places] = (given.free & ~setup.free)[:, places] | ~rows.any(axis=(0, 1))
        size = np.abs(rows @ transform).max(axis=1)
        setup.typical[:, places] = 1 / np.where(setup.free[:, places], size, 1)
        blocks.append(_Block(places, transform))
        by_region = np.broadcast_to(transform, (len(design), *transform.shape[1:]))
        return np.einsum("r...i,rij->r...j", design, by_region)

    arrays = arrays._replace(
        vulnerability_design=rescaled("c", arrays.vulnerability_design, years),
        survival_design=rescaled("beta", arrays.survival_design, survival_years),
    )
    if plan.state_space:
        design = rescaled("recruits", arrays.own.recruitment_design, years)
        arrays = arrays._replace(own=arrays.own._replace(recruitment_design=design))
    return arrays, setup, Units(tuple(blocks), redundant)


def _compensated(
    rows: Rows, default: Coefficients, given: Coefficients, free: Bool[np.ndarray, " column"]
) -> Coefficients:
    """Start values in which the others make up for the user's, as the intercept must for a year."""
    start, others = given.copy(), free & (given == default)
    start[others] += np.linalg.lstsq(rows[:, others], rows @ (default - given))[0]
    return start


def _basis(
    rows: Rows, start: Coefficients, free: Bool[np.ndarray, " column"]
) -> tuple[Float[np.ndarray, "column column"], Coefficients, Bool[np.ndarray, " column"]]:
    """One fit's transform, its start values, and which coefficients stay free."""
    whitening, redundant = orthogonalize(rows[:, free])
    whitening = whitening[np.ix_(~redundant, ~redundant)]
    kept = free.copy()
    kept[free] = ~redundant
    project = (rows[:, kept] @ whitening).T / len(rows)
    # A held coefficient keeps its value, and the free columns take up what they can of its column.
    transform = np.eye(len(free))
    transform[np.ix_(kept, kept)] = whitening
    transform[np.ix_(kept, ~kept)] = -whitening @ project @ rows[:, ~kept]
    fixed = np.where(free, 0.0, start)
    fixed[kept] = project @ (rows @ start)
    return transform, fixed, kept
