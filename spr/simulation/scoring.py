"""One chunk of a study: simulate its replicates, fit them, and hold the fits against the truth."""

from collections.abc import Iterator
from dataclasses import dataclass, fields

import numpy as np
from jaxtyping import Bool, Float, Shaped

from spr._core.errors import InputError
from spr.reconstruction.data.harvest import sort_harvest
from spr.reconstruction.data.observations import Observations
from spr.reconstruction.fitting.batch import BatchFit, fit_batch
from spr.reconstruction.fitting.intervals import Interval, Z
from spr.reconstruction.fitting.prepare import FEWEST_YEARS
from spr.reconstruction.fitting.trend import slope_weights
from spr.reconstruction.model import Model
from spr.reconstruction.results.downing import downing_counts
from spr.simulation.design import Cell, Downing
from spr.simulation.replicates import draw_replicates

# Arrays by name, as a chunk is stored.
Scores = dict[str, Shaped[np.ndarray, "replicate ..."]]
_Abundance = Shaped[np.ndarray, "replicate region year"]


@dataclass(frozen=True)
class Chunk:
    cell: Cell
    seed: int
    replicates: range


def scopes(cell: Cell) -> dict[str, slice | None]:
    """What is scored in a cell, with the regions that it pools; None is their sum."""
    regions = cell.population.regions
    if regions == 1:
        return {"population": slice(1)}
    marked = cell.monitoring.telemetry_regions or regions
    if marked == regions:
        return {"total": None, "regions": slice(regions)}
    return {
        "total": None,
        "regions with telemetry": slice(marked),
        "regions without telemetry": slice(marked, regions),
    }


def run_chunk(chunk: Chunk) -> Scores:
    """Each replicate's `status`, and for each scope the arrays of `score` under "scope:name"."""
    cell, regions = chunk.cell, chunk.cell.population.regions
    records, truth = draw_replicates(cell.population, cell.monitoring, chunk.seed, chunk.replicates)
    if isinstance(cell.model, Downing):
        return _score_downing(cell, records, truth, cell.model.downing_classes)
    if cell.model.joint:
        rows = np.arange(len(records)).reshape(-1, regions)
        fits = [fit for replicate in rows for fit in _fit(records.take(replicate), cell.model)]
        status = [next((s for s in fit.status if s != "converged"), "converged") for fit in fits]
        abundance, growth, total, total_growth = (
            np.stack([_limits(getattr(fit, name)) for fit in fits], axis=1)
            for name in ("abundance", "growth", "total", "total_growth")
        )
        total = total[:, :, None]
    else:
        fits = list(_fit(records, cell.model))
        status = [status for fit in fits for status in fit.status]
        abundance, growth = (
            np.concatenate([_limits(getattr(fit, name)) for fit in fits], axis=1)[:, :, None]
            for name in ("abundance", "growth")
        )
    arrays = {"status": np.array(status, str)}
    for scope, part in scopes(cell).items():
        if part is None:
            fitted, trend, true = total, total_growth, truth.sum(1, keepdims=True)
        else:
            fitted, trend, true = abundance[:, :, part], growth[:, :, part], truth[:, part]
        scores = score(Interval(*fitted), true) | score_trend(Interval(*trend), fitted[0], true)
        arrays |= {f"{scope}:{name}": values for name, values in scores.items()}
    return arrays


def _score_downing(cell: Cell, records: Observations, truth: _Abundance, classes: int) -> Scores:
    """Only the errors: with no interval, there is nothing to cover the truth or call a trend."""
    years = len(records.years)
    classes = min(classes, records.ages_told_apart())
    counts = downing_counts(sort_harvest(records, years), years, classes).reshape(truth.shape)
    counted = np.count_nonzero(counts > 0, axis=2).min(axis=1)
    arrays = {"status": np.where(counted, "converged", "failed")}
    for scope, part in scopes(cell).items():
        count, true = (
            array.sum(1, keepdims=True) if part is None else array[:, part]
            for array in (counts, truth)
        )
        growth = np.where((count > 0).sum(axis=2) >= FEWEST_YEARS, _growth(count, count), np.nan)
        arrays[f"{scope}:error"] = _relative_error(count, true)
        arrays[f"{scope}:trend_error"] = growth - _growth(true, count)
    return arrays


def _relative_error(
    estimate: _Abundance, truth: _Abundance
) -> Float[np.ndarray, "replicate region year"]:
    with np.errstate(all="ignore"):
        error = (estimate - truth) / truth
        return np.where(np.isfinite(estimate) & (truth > 0), error, np.nan).astype(np.float32)


def _growth(animals: _Abundance, estimate: _Abundance) -> Float[np.ndarray, "replicate region"]:
    """The yearly growth factor over the years with an estimate; NaN if the animals died out."""
    known = estimate > 0
    logs = np.log(np.where(known, np.where(animals > 0, animals, np.nan), 1))
    return np.exp(np.sum(slope_weights(known) * logs, axis=2))


def _fit(records: Observations, model: Model) -> Iterator[BatchFit]:
    """Simulated data that would be refused count as a failed fit, and do not stop the study."""
    try:
        yield fit_batch(records, model)
    except InputError:
        if model.joint or len(records) == 1:
            yield BatchFit.refused(records)
        else:
            for half in np.array_split(np.arange(len(records)), 2):
                yield from _fit(records.take(half), model)


def _limits(interval: Interval | None) -> Float[np.ndarray, "part ..."]:
    assert interval is not None, "a joint fit has a total"
    return np.stack([getattr(interval, item.name) for item in fields(Interval)])


def score(fitted: Interval, truth: _Abundance) -> Scores:
    """Hold estimates against the truth.

    `error` is relative, and NaN where a year has no estimate or the population has died out.
    `cv` and `width` are means for each replicate, the width as a share of the truth.
    """
    scored = np.isfinite(fitted.estimate) & (truth > 0)
    with np.errstate(all="ignore"):  # failed fits hold anything; the summary sets them aside

        def mean(
            values: Float[np.ndarray, "replicate region year"],
            where: Bool[np.ndarray, "replicate region year"],
        ) -> Float[np.ndarray, "replicate"]:
            return np.where(where, values, 0).sum((1, 2)) / where.sum((1, 2))

        miss = fitted.estimate - truth
        return {
            "error": _relative_error(fitted.estimate, truth),
            "covered": scored & (fitted.lower <= truth) & (truth <= fitted.upper),
            "wald_covered": scored & (np.abs(miss) <= Z * fitted.se),
            "cv": mean(fitted.se / fitted.estimate, scored & (fitted.estimate > 0)),
            "width": mean((fitted.upper - fitted.lower) / truth, scored),
            "wald_width": mean(2 * Z * fitted.se / truth, scored),
        }


def score_trend(growth: Interval, estimate: _Abundance, truth: _Abundance) -> Scores:
    """For each replicate, counts of its regions' trends over the whole series, and their errors.

    The true trend is the slope of true log abundance over the years that have an estimate.
    """
    true = _growth(truth, estimate)
    scored = np.isfinite(growth.estimate) & np.isfinite(true)
    found = {
        "trend_scored": scored,
        "trend_covered": (growth.lower <= true) & (true <= growth.upper),
        "declines": growth.upper < 1,
        "increases": growth.lower > 1,
    }
    counts = {name: (scored & value).sum(axis=1) for name, value in found.items()}
    return counts | {"trend_error": np.where(scored, growth.estimate - true, np.nan)}
