"""The records that an agency goes on keeping while it follows the advice.

Its coming years are monitored as its last ones were, in the same order: the same collars, counts,
bands and gaps. Covariates and known removals stay at their last values.
"""

from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from spr.advice.control import Controlled, past_harvest
from spr.advice.rule import ByRun
from spr.advice.truth import Hunted
from spr.reconstruction.data.harvest import by_hunt, masked_mean, sort_hunts, with_hunts
from spr.reconstruction.data.observations import Observations, map_arrays
from spr.reconstruction.sources.abundance import PartialCounts
from spr.reconstruction.sources.base import Truth
from spr.reconstruction.sources.recoveries import Releases
from spr.reconstruction.sources.registry import all_sources
from spr.reconstruction.sources.simulating import Sampling, clumping, simulate_observations

# These are proportional to the animals, in units that new values must keep. Of abundance, only
# the counts that miss animals are.
_INDICES = ("index", "broods", "abundance")
_CALIBRATIONS = 30

Item = TypeVar("Item")


class SimulatedRecords:
    """Of every replicate. `past` is the truth behind `data`, with the sources' parameters."""

    def __init__(
        self,
        data: Observations,
        past: Truth,
        control: Controlled,
        *,
        more_years: int,
        repeated: int,
        sd_shares: float,
        rng: np.random.Generator,
    ) -> None:
        self.years = known = len(data.years)
        self._rng, self._sd_shares = rng, sd_shares
        self._hunts = data.hunts.names if data.hunts else ()
        self._members = control.members(len(self._hunts))
        past_years, ahead = np.arange(known), np.arange(more_years)
        repeated = min(repeated, known)
        again = np.append(past_years, known - repeated + ahead % repeated)
        held = np.append(past_years, np.full(more_years, known - 1))

        harvest = sort_hunts(data, known)
        sampled = harvest.aged[..., -repeated:].sum(axis=2) > 0
        share = masked_mean(harvest.aged_share[..., -repeated:], sampled, default=1.0)
        self._aged_share = None if data.total is None else np.minimum(share, 1)[:, :, None]
        self._total_cv = harvest.total_cv[..., again]
        self._effort = np.where(
            harvest.is_open[..., -1], harvest.effort[..., -1], harvest.mean_effort
        )
        records = replace(by_hunt(data), hunts=None)
        steady = ("covariates", "spring_removals", "fall_removals", "permits")
        self._data = replace(
            _in_years(records, again, known),
            years=data.years[0] + np.arange(len(again)),
            sources={name: _continued(own, again, known) for name, own in data.sources.items()},
            **{name: _in_years(getattr(records, name), held, known) for name in steady},
        )
        closed = ~harvest.is_open[..., again]
        closed[..., :known] = False
        self._data.aged[np.broadcast_to(closed[:, :, None], self._data.aged.shape)] = 0
        self._permits_per_animal = _permits_per_animal(data, past, control)
        self._pattern = map_arrays(np.copy, self._data)
        # Of the parameters only the reporting rate is by year, whatever the length of the others.
        yearly = {name: value for name, value in past.parameters.items() if name == "reporting"}
        truth = _in_years(replace(past, parameters=yearly), held, known)
        self._truth = replace(truth, parameters={**past.parameters, **truth.parameters})
        self._units = {name: self._index_unit(name, data, past) for name in _INDICES}

    def _index_unit(
        self, name: str, data: Observations, past: Truth
    ) -> Float[np.ndarray, "run pool 1"] | None:
        """What a simulated index is multiplied by, to go on from the real one."""
        real = data.sources.get(name)
        if real is None or (name == "abundance" and not isinstance(real, PartialCounts)):
            return None
        source = all_sources()[name]
        drawn = [source.simulate(real, past, self._rng).estimate for _ in range(_CALIBRATIONS)]
        expected = np.mean(drawn, axis=0)
        both = np.isfinite(expected) & np.isfinite(real.estimate)
        return masked_mean(real.estimate, both) / masked_mean(expected, both, default=1.0)

    def so_far(self) -> Observations:
        data = self._data.first_years(self.years)
        return with_hunts(data, self._hunts) if self._hunts else data

    def add(self, year: Hunted, quota: ByRun) -> None:
        """Record one more year."""
        truth, now = self._truth, self.years
        rows = year.by_hunt.reshape(len(year.by_hunt), -1, year.by_hunt.shape[-1])
        values = year._asdict() | {"harvest": year.by_hunt.sum(axis=1), "by_hunt": rows}
        for name, value in values.items():
            if (array := getattr(truth, name, None)) is not None:
                array[..., now:] = value[..., None]

        weights = clumping(self._sd_shares, truth.harvest_as_recorded, self._rng)
        sampling = Sampling(self._aged_share, self._total_cv, weights)
        drawn = simulate_observations(self._pattern, truth, lambda _: self._rng, sampling)
        sources = dict(drawn.sources)
        for name, unit in self._units.items():
            if unit is not None:
                index = sources[name]
                sources[name] = replace(index, estimate=index.estimate * unit, se=index.se * unit)
        length = len(drawn.years)

        def splice(kept: np.ndarray, new: np.ndarray) -> np.ndarray:
            if kept.shape[-1] == length:
                kept[..., now] = new[..., now]
            return kept

        map_arrays(splice, self._data, replace(drawn, sources=sources))
        self._set_effort(year.effort, now)
        if (issued := self._data.permits) is not None:
            # As many permits are filled as ever, though the fit takes them to measure the hazard.
            permits = self._permits_per_animal * quota[:, None]
            issued.issued[..., now] = np.where(np.isnan(permits), issued.issued[..., now], permits)
        self.years += 1

    def _set_effort(self, multiple: Float[np.ndarray, "run hunt sex"], now: int) -> None:
        """The effort that the quota took, unless it is recorded together with other animals'."""
        if (effort := self._data.effort) is None:
            return
        last = self._effort.reshape(multiple.shape)
        pooled, controlled = np.ptp(last, axis=2, keepdims=True) == 0, self._members[..., -1]
        apart = np.where(pooled, controlled.min(axis=1, keepdims=True), controlled)
        taken = np.where(pooled, multiple.mean(axis=2, keepdims=True), multiple)
        changed = np.where(apart, taken, 1.0) * (multiple > 1e-9)
        recorded = ~np.isnan(effort[..., now]) | (changed == 0).reshape(self._effort.shape)
        effort[..., now] = np.where(recorded, (last * changed).reshape(recorded.shape), np.nan)


def _permits_per_animal(
    data: Observations, past: Truth, control: Controlled
) -> Float[np.ndarray, "*run series"]:
    """In the last year that had both; NaN for other animals' permits."""
    if (permits := data.permits) is None:
        return np.zeros(0)
    members = control.members(permits.members.shape[1])
    oldest = permits.members[..., -1]
    # A series follows the quota if all of it, or all of its grown animals, fall under the quota.
    inside = ~(permits.members & ~members).any(axis=(1, 2, 3))
    inside |= oldest.any(axis=(1, 2)) & ~(oldest & ~members[..., -1]).any(axis=(1, 2))
    taken = past_harvest(data, control) / past.parameters.get("reporting", 1.0)
    rates = permits.issued / np.where(taken > 0, taken, np.nan)[:, None]
    rates = np.where(rates > 0, rates, np.nan).reshape(-1, len(data.years))
    last = pd.DataFrame(rates).ffill(axis=1).iloc[:, -1].to_numpy().reshape(len(data), -1)
    return np.where(inside, last, np.nan)


def _in_years(item: Item, places: Int[np.ndarray, " year"], known: int) -> Item:
    """A copy with these years. An array that has no axis of years is as it was."""
    return map_arrays(lambda x: x[..., places] if x.shape[-1] == known else x.copy(), item)


def _continued(observed: Item, again: Int[np.ndarray, " year"], known: int) -> Item | Releases:
    if not isinstance(observed, Releases):
        return _in_years(observed, again, known)
    # Bands go on being recovered from the old releases, and each new release needs its own row.
    new = np.flatnonzero(np.isin(again, observed.released) & (np.arange(len(again)) >= known))
    released = np.append(observed.released, new)
    # Recoveries are recorded for as many years after a release as they have been.
    past_lags = np.arange(known) - observed.released[:, None]
    longest = np.where(np.isnan(observed.recovered), -1, past_lags).max(axis=(2, 3))
    longest = np.where(longest == past_lags.max(), len(again), longest)
    lags = np.arange(len(again)) - released[:, None]
    recovered = np.where((lags >= 0) & (lags <= longest[..., None, None]), 0.0, np.nan)
    recovered[:, :, : len(observed.released), :known] = observed.recovered
    return replace(_in_years(observed, again, known), released=released, recovered=recovered)
