"""The part of an estimate's error that comes from the priors, and not from the data.

A prior is like one more observation, which misses the truth by a standard normal error. An
estimate's covariance with that error is how far the prior moves it. For a quantity with derivative
G in the parameters, those parts add up to the variance G'·V·P·V·G, where V is the parameters'
covariance and P the priors' curvature.
"""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Float
from scipy.special import logit

from spr.laplace.batches import take
from spr.reconstruction.data.harvest import masked_mean
from spr.reconstruction.dynamics.links import survival_from
from spr.reconstruction.fitting.estimates import Estimated
from spr.reconstruction.fitting.trend import YearlyAbundance
from spr.reconstruction.likelihood.penalties import curvature
from spr.reconstruction.likelihood.state_space import SURVIVAL_SD
from spr.reconstruction.likelihood.state_space_parameters import DRIFTS

# Each prior's error, as loadings on the normals of one region's estimates. The key is the name of
# what the prior is of, and its label, which match between regions.
PriorErrors = dict[tuple[str, str], Float[np.ndarray, " normal"]]
SURVIVAL = "survival"
_STEP = 1e-5


def prior_shares(estimated: Estimated, region: int) -> dict[str, float]:
    """The share of the variance of mean abundance that the priors on each thing make up."""
    known = np.asarray(estimated.known_by_sex[region].all(axis=0))
    level = masked_mean(estimated.quantity("total", region)[1], known)[:, 0]
    shares: dict[str, float] = {}
    for (name, _), error in _of_parameters(estimated, region).items():
        shares[name] = shares.get(name, 0.0) + float((error @ level) ** 2 / (level @ level))
    return shares


def split_by_priors(
    estimated: Estimated, region: int, series: YearlyAbundance
) -> tuple[YearlyAbundance, dict[tuple[str, str], Float[np.ndarray, " year"]]]:
    """One region's `series` without the error of its priors, and its loadings on each of those.

    The two parts together have the variance that `series` has.
    """
    errors = _of_parameters(estimated, region) | dict(_of_drifts(estimated, region))
    loadings = series.loadings[0]
    if not errors or not np.isfinite(by_prior := np.column_stack([*errors.values()])).all():
        return series, {}
    directions, sizes, priors = np.linalg.svd(by_prior, full_matrices=False)
    # Away from a quadratic optimum a prior may seem to make up more than all of a variance.
    sizes, along = np.minimum(sizes, 1)[:, None], directions.T @ loadings
    own = loadings - directions @ ((1 - np.sqrt(1 - sizes**2)) * along)
    shared = priors.T @ (sizes * along)
    return series._replace(loadings=own[None]), dict(zip(errors, shared, strict=True))


def _of_parameters(estimated: Estimated, region: int) -> PriorErrors:
    prepared = estimated.prepared
    plan, given = prepared.plan, take(prepared.given, prepared.fit_of(region))
    if given.priors is None:
        return {}
    theta, loadings = estimated.quantity("fixed", region)
    weights = np.sqrt(curvature(theta, given.penalty_rate, given.priors))
    errors = {
        (name, prepared.names[place]): loadings[:, place] * weights[place]
        for name, places in plan.fixed.split(np.arange(len(theta))).items()
        for place in places
        if weights[place]
    }
    if plan.state_space:
        link, loadings = estimated.quantity("mean_survival", region)
        low, high = (logit(survival_from(link + step, plan.seasons)) for step in (0, _STEP))
        # All the classes together count as one prior.
        by_class = loadings * (high - low) / _STEP / (SURVIVAL_SD * np.sqrt(link.size))
        errors |= {(SURVIVAL, str(cell)): by_class[:, *cell] for cell in np.ndindex(link.shape)}
    return errors


def _of_drifts(
    estimated: Estimated, region: int
) -> Iterator[tuple[tuple[str, str], Float[np.ndarray, " normal"]]]:
    """A drift's prior is that hunting is as it was the year before, give or take one step."""
    years = estimated.prepared.observations.years
    for name in filter(estimated.prepared.plan.yearly.names.__contains__, DRIFTS):
        steps = np.diff(estimated.quantity(f"effects_{name}", region)[1][..., : len(years)])
        for walk, step in np.ndindex(steps.shape[1:]):
            yield (name, f"{walk} {years[step]}"), steps[:, walk, step]
