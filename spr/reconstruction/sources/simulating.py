"""The one observation simulator: what an agency would record about simulated populations.

The self-test gives it the real data as a pattern, and a Monte Carlo study gives it a plan.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int, Real

from spr.reconstruction.data.harvest import by_hunt, with_hunts
from spr.reconstruction.data.observations import Observations
from spr.reconstruction.sources.aging_error import misread
from spr.reconstruction.sources.base import StudyArea, Truth, Values
from spr.reconstruction.sources.pools import EstimateYears, draw_log_normal, like
from spr.reconstruction.sources.registry import all_sources, sources_in

# Gives the generator of a name, the same one each time that it is asked.
Streams = Callable[[str], np.random.Generator]
# Each source has a stream of its own name, so that adding one to a study changes no other data.
# The reporting survey is of the same hunters whose reports make up the harvest records.
_STREAM_OF = {"reporting": "harvest"}
# Several hunts have a row for each hunt and sex.
Recorded = Real[np.ndarray, "region hunt_and_sex age year"]


class Sampling(NamedTuple):
    """How the reported harvest is recorded."""

    # The chance that an animal is aged, or None if all are.
    aged_share: Float[np.ndarray, "region hunt_and_sex 1 #year"] | float | None
    total_cv: Float[np.ndarray, "region hunt_and_sex #year"] | float | None  # of surveyed totals
    age_weights: Recorded | None  # by which clumped samples distort the ages


def plan_sources(
    design: EstimateYears, area: StudyArea, truth: Truth, streams: Streams
) -> tuple[dict[str, Any], Truth]:
    """Each source's pattern under the `design` of them all, and `truth` with their parameters."""
    patterns = {}
    for name, source in all_sources().items():
        if found := source.planned(design, area, truth, streams(_STREAM_OF.get(name, name))):
            patterns[name], stated = found
            values = {key: np.asarray(value) for key, value in stated.items()}
            truth = replace(truth, parameters={**truth.parameters, **values})
    return patterns, truth


def parameters_of_fit(data: Observations, fitted: Values) -> Values:
    """`Truth.parameters`, from a fit's parameters and its `reporting_rate`."""
    values = dict(fitted)
    for source, observed in sources_in(data.sources):
        values |= source.fitted_parameters(observed, fitted)
    return values


def simulate_observations(
    pattern: Observations, truth: Truth, streams: Streams, sampling: Sampling
) -> Observations:
    """New data with the gaps and sample sizes of `pattern`."""
    rng = streams("harvest")
    reported = truth.harvest_as_recorded
    if "reporting" in truth.parameters:
        reported = rng.binomial(reported, truth.parameters["reporting"][:, None, None])
    sources = {
        source.name: source.simulate(
            observed, truth, streams(_STREAM_OF.get(source.name, source.name))
        )
        for source, observed in sources_in(pattern.sources)
    }
    drawn = _recorded(replace(by_hunt(pattern), sources=sources), reported, truth, rng, sampling)
    return drawn if pattern.hunts is None else with_hunts(drawn, pattern.hunts.names)


def split_among_hunts(
    harvest: Int[np.ndarray, "region sex age year"],
    rates: Float[np.ndarray, "region hunt sex age year"],
    rng: np.random.Generator,
) -> Recorded:
    """The year's harvest, dealt out by each hunt's harvest rates."""
    rates = np.moveaxis(rates, 1, -1) + 1e-300
    drawn = rng.multinomial(harvest, rates / rates.sum(axis=-1, keepdims=True))
    return np.moveaxis(drawn, -1, 1).reshape(len(harvest), -1, *harvest.shape[2:])


def clumping(
    sd_shares: Float[np.ndarray, "1"] | float, harvest: Recorded, rng: np.random.Generator
) -> Recorded | None:
    """Weights that turn the harvest's age shares into a Dirichlet draw about them."""
    if not np.any(sd_shares):
        return None
    size = (harvest + 0.5) / (harvest + 0.5).sum(axis=2, keepdims=True) / sd_shares**2
    return rng.gamma(size) / size


def _recorded(
    pattern: Observations,
    reported: Recorded,
    truth: Truth,
    rng: np.random.Generator,
    sampling: Sampling,
) -> Observations:
    aged_share, total_cv, age_weights = sampling
    aged = reported if aged_share is None else rng.binomial(reported, aged_share)
    if "aging_error" in truth.parameters:
        aged = misread(aged, truth.parameters["aging_error"], rng)
    if age_weights is not None:
        aged = _distorted(aged, age_weights)
    spans = pattern.spans and pattern.spans.drawn(aged, rng)
    aged = aged if spans is None else np.nan_to_num(spans.shared_out())
    drawn = replace(pattern, aged=like(pattern.aged, aged), spans=spans)
    if pattern.total is None:
        return drawn
    total = reported.sum(axis=2)
    if spans is not None:
        # Unsexed animals may be shared out to a sex beyond its true harvest.
        total = np.maximum(total, aged.sum(axis=2))
    if pattern.total_se is None or total_cv is None:
        return replace(drawn, total=like(pattern.total, total))
    total = np.maximum(draw_log_normal(rng, total, np.log1p(total_cv**2)), aged.sum(axis=2))
    return replace(drawn, total=like(pattern.total, total), total_se=total_cv * total)


def _distorted(aged: Recorded, weights: Recorded) -> Recorded:
    """The same number of animals, with their ages in the weighted proportions."""
    running = np.cumsum(aged * weights, axis=2)
    running *= aged.sum(axis=2, keepdims=True) / np.maximum(running[:, :, -1:], 1e-300)
    return np.diff(np.rint(running), axis=2, prepend=0)
