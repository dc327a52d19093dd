"""The estimator and the rule as an agency runs them each year, for many replicates at once."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from jaxtyping import Float
from scipy.special import expit

from spr._core.errors import InputError
from spr._core.jsonable import plain
from spr.advice.control import Controlled, past_harvest
from spr.advice.rule import Outcomes, Rule, decide
from spr.reconstruction.data.observations import Observations, joined
from spr.reconstruction.data.plan import padded_years
from spr.reconstruction.dynamics.links import harvest_rate_from, survival_from
from spr.reconstruction.fitting.batch import batch_size_for
from spr.reconstruction.fitting.estimates import Estimated
from spr.reconstruction.fitting.optimizing import Optimum, optimize
from spr.reconstruction.fitting.prepare import prepare
from spr.reconstruction.fitting.status import judge
from spr.reconstruction.forecast.hindcast import forecast_of
from spr.reconstruction.forecast.random_numbers import RandomNumbers
from spr.reconstruction.forecast.runs import Forecast
from spr.reconstruction.model import Model
from spr.reconstruction.sources.base import Truth
from spr.reconstruction.sources.simulating import parameters_of_fit

# Of each forecast in the loop. They give a quota an error of about 5%, half that of taking it.
_RUNS = 400


class Assessor:
    """Fits the regions' records, each fit starting from that of the year before.

    `records` has the observations of each region, with a row for each of `replicates`, or one row
    that they all begin with. Several regions are those of a joint fit.
    """

    def __init__(
        self,
        records: Sequence[Observations],
        model: Model,
        controls: Sequence[Controlled],
        rules: Sequence[Rule],
        more_years: int,
        replicates: int,
    ) -> None:
        self._model, self._controls, self._rules = model, controls, rules
        self._replicates = replicates
        # Every year is padded to the last one's length, so that the model is compiled once.
        self._years = padded_years(len(records[0].years) + more_years - 1)
        self._starts: list[Optimum | None] = [None]
        self.refit(records)

    def refit(self, records: Sequence[Observations]) -> None:
        self._rows = rows = len(records[0])
        batches = list(records)
        if self._model.joint:
            batches = [joined([own.take([row]) for own in records]) for row in range(rows)]
        starts = self._starts * (len(batches) // len(self._starts))
        self._fits, self._starts = [], []
        for data, start in zip(batches, starts, strict=True):
            prepared = prepare(data, self._model, years=self._years)
            fits, size = len(prepared.setup.fixed), batch_size_for(prepared.plan)
            if start is not None and len(start.found) < fits:
                start = _repeated(start, fits)
            solution = optimize(prepared, size, start=start)
            estimated = Estimated(prepared, solution, detail=True, batch_size=size)
            self._fits.append((estimated, judge(estimated).status == "converged"))
            self._starts.append(Optimum.of(prepared, solution))
        harvests = [past_harvest(*own) for own in zip(records, self._controls, strict=True)]
        reported = [[self._reported(n, row) for row in range(rows)] for n in range(len(records))]
        harvest = np.array(harvests) / np.array(reported)
        self.harvest: Float[np.ndarray, "region run year"] = np.broadcast_to(
            harvest, (len(records), self._replicates, harvest.shape[-1])
        )

    def _fit(self, region: int, row: int) -> tuple[Estimated, int, bool]:
        """The fit that holds a region's replicate, its place there, and whether it converged."""
        batch, place = (row, region) if self._model.joint else (0, row)
        estimated, converged = self._fits[batch]
        return estimated, place, converged[place]

    def _reported(self, region: int, row: int) -> Float[np.ndarray, " year"]:
        estimated, place, _ = self._fit(region, row)
        data = estimated.prepared.observations
        if "reporting" not in data.sources:
            return np.ones(len(data.years))
        return expit(estimated.quantity("reporting_link", place)[0][: len(data.years)])

    def forecast(
        self, region: int, row: int, numbers: RandomNumbers, hunts: int
    ) -> Forecast | None:
        estimated, place, converged = self._fit(region, row)
        return forecast_of(estimated, place, numbers, hunts) if converged else None

    def quotas(self) -> Float[np.ndarray, "region run"]:
        """NaN where a fit gave no estimate."""
        found = np.full((len(self._rules), self._rows), np.nan)
        for region, row in np.ndindex(found.shape):
            rule, group = self._rules[region], self._controls[region].group
            try:
                forecast = self.forecast(region, row, RandomNumbers(row, _RUNS), rule.years)
            except InputError:  # Too few years have recruits to draw from.
                continue
            if forecast is not None:
                last_harvest = self.harvest[region, row, -1]
                found[region, row] = decide(Outcomes(forecast, group), rule, last_harvest).quota
        return np.broadcast_to(found, (len(found), self._replicates))

    @property
    def sd_shares(self) -> float:
        """How much more than a random sample the first fit found the age samples to vary."""
        estimated = self._fits[0][0]
        fitted = estimated.prepared.plan.fixed.split(estimated.params[0])
        return float(fitted.get("sd_shares", [0.0])[0])

    def past(self, region: int, forecast: Forecast) -> Truth:
        """The first fit's years, with the numbers that each run of its forecast drew."""
        estimated, place, _ = self._fit(region, 0)
        prepared, runs = estimated.prepared, len(forecast.draws.abundance)
        data, shape = prepared.observations, prepared.observations.aged.shape[1:]

        def by_run(values: np.ndarray) -> np.ndarray:
            return np.broadcast_to(values[..., : shape[-1]], (runs, *shape)).copy()

        animals, log_hazard, link = (
            by_run(estimated.quantity(name, place)[0])
            for name in ("animals", "log_hazard", "survival_link")
        )
        animals = np.nan_to_num(animals).clip(1e-3)
        scale = forecast.total_in(forecast.draws.year) / animals[0, ..., -1].sum()
        abundance = np.rint(animals * scale[:, None, None, None]).astype(np.int64)
        rate = harvest_rate_from(np.exp(log_hazard)) * by_run(
            prepared.harvest.is_open[place, :, None]
        )
        survival = survival_from(link, prepared.plan.seasons)
        harvest = np.rint(abundance * rate).astype(np.int64)

        fitted = prepared.plan.fixed.split(estimated.params[0])
        fitted["reporting_rate"] = np.tile(self._reported(region, 0), (runs, 1))
        hunts = len(data.hunts.names) if data.hunts else 0
        return Truth(
            abundance=abundance,
            hunted=abundance.copy(),
            harvest=harvest,
            harvest_rate=rate,
            survival=survival,
            usual_harvest_rate=rate.mean(axis=-1, keepdims=True),
            usual_survival=survival.mean(axis=-1, keepdims=True),
            parameters=parameters_of_fit(data.take([place]), fitted),
            by_hunt=np.tile(harvest // hunts, (1, hunts, 1, 1)) if hunts else None,
        )


def _repeated(start: Optimum, count: int) -> Optimum:
    """One fit's optimum, for each of many replicates to start from."""
    by_fit = ("found", "free", "params", "curvature", "mode")
    return replace(start, **{name: getattr(start, name).repeat(count, axis=0) for name in by_fit})


def digest(described: object) -> str:
    """A short name for everything that decides a test."""
    return hashlib.sha256(json.dumps(plain(described), sort_keys=True).encode()).hexdigest()[:16]
