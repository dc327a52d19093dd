"""Fits every region of a study. One that cannot be fitted does not stop the rest."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from spr._core.errors import InputError
from spr._core.runtime import float64
from spr.laplace.solution import take
from spr.reconstruction.fitting.batch import lanes_for
from spr.reconstruction.fitting.estimates import Estimated
from spr.reconstruction.fitting.intervals import Interval, for_count
from spr.reconstruction.fitting.optimizing import optimize
from spr.reconstruction.fitting.prepare import Prepared, prepare
from spr.reconstruction.fitting.trend import Series
from spr.reconstruction.model import Model
from spr.reconstruction.results.result import Fit, Reconstruction, no_trend, shares_estimates
from spr.reconstruction.results.tabulate import empty, fits_of, frame
from spr.reconstruction.results.trend import summed_series, trend_table
from spr.reconstruction.study.assemble import (
    Label,
    StudyTables,
    assemble,
    region_names,
    similar_regions,
)

# Fewer regions than this do not repay the compilation of a wider program.
_FEWEST_FOR_LANES = 24
# Bounds the memory that the loadings of a batch take.
_MOST_CELLS = 20_000


def estimate(prepared: Prepared) -> Estimated:
    lanes = lanes_for(prepared.plan) if len(prepared.setup.fixed) >= _FEWEST_FOR_LANES else 1
    return Estimated(prepared, optimize(prepared, lanes), detail=True)


def prepare_regions(
    study: StudyTables, model: Model
) -> Iterator[tuple[Sequence[Label], Prepared | InputError]]:
    """Batches of regions that are ready to fit, and single ones with the reason why not."""
    if model.joint:
        regions = region_names(study)
        yield regions, prepare(assemble(study, model, regions), model)
        return
    cells = len(study.tables["harvest"]) * len(study.ages) / len(region_names(study))
    size = max(int(_MOST_CELLS / cells), 1)
    pending = [s[i : i + size] for s in similar_regions(study) for i in range(0, len(s), size)]
    while pending:
        regions = pending.pop(0)
        try:
            prepared: Prepared | InputError = prepare(assemble(study, model, regions), model)
        except InputError as error:
            if len(regions) > 1:
                pending += [regions[: len(regions) // 2], regions[len(regions) // 2 :]]
                continue
            prepared = error
        yield regions, prepared


@float64
def fit_study(study: StudyTables, model: Model) -> Reconstruction:
    fits: dict[Label, Fit] = {}
    errors: dict[Label, InputError] = {}
    series: list[tuple[np.ndarray, Series]] = []
    joint_total = None
    for regions, prepared in prepare_regions(study, model):
        if isinstance(prepared, InputError):
            errors[regions[0]] = prepared
            continue
        estimated = estimate(prepared)
        fits |= zip(regions, fits_of(estimated), strict=True)
        joint_total = estimated.joint_total() if model.joint else None
        years = prepared.observations.years
        whole = estimated.joint_series() if model.joint else estimated.series()
        series += [(years, take(whole, [row])) for row in range(len(whole.value))]
    if not fits:
        raise next(iter(errors.values()))
    fits |= {region: _refused(study, region, error) for region, error in errors.items()}
    ordered = tuple(fits[region] for region in region_names(study))
    total = total_trend = None
    if len(ordered) > 1:
        total, total_trend = total_table(ordered, study, model, joint_total), no_trend()
        if all(fit.converged for fit in ordered):
            years = total["year"].to_numpy()
            total_trend = trend_table(years, summed_series(years, series))
    return Reconstruction(
        fits=ordered,
        model=model,
        ages=study.ages,
        total=total,
        total_trend=total_trend,
        tables=dict(study.tables),
        sources=study.sources,
        notes=study.notes,
        title=study.title,
    )


def _refused(study: StudyTables, region: Label, error: InputError) -> Fit:
    harvest = study.tables["harvest"]
    years = harvest.loc[harvest["region"] == region, "year"]
    nothing = Interval(*[np.array(np.nan)] * 4)
    abundance = frame({"year": np.arange(years.min(), years.max() + 1)}, nothing)
    sex = ["sex"] if "sex" in harvest else []
    fitted = empty("source", "year", *sex, "age").drop(columns="upper")
    return Fit(
        region=region,
        status="failed",
        advice=f"This region could not be fitted. {error}",
        warnings=(),
        objective=np.nan,
        llf=np.nan,
        n_parameters=0,
        parameters=empty("name"),
        abundance=abundance.assign(note="the region could not be fitted"),
        abundance_by_sex=empty("year", "sex"),
        abundance_by_age=empty("year", *sex, "age"),
        recruitment=empty("year", *sex),
        harvest_rate=empty("year", *sex, "age"),
        survival=empty("year", *sex, "age"),
        sampling=empty("rate", "year"),
        fitted=fitted.set_axis([*fitted.columns[:-3], "observed", "expected", "residual"], axis=1),
        components={},
    )


def total_table(
    fits: Sequence[Fit], study: StudyTables, model: Model, joint: Interval | None
) -> pd.DataFrame:
    first = min(fit.abundance["year"].iloc[0] for fit in fits)
    years = np.arange(first, max(fit.abundance["year"].iloc[-1] for fit in fits) + 1)
    estimates, se = np.full((2, len(fits), len(years)), np.nan)
    for row, fit in enumerate(fits):
        place = fit.abundance["year"].to_numpy() - first
        estimates[row, place], se[row, place] = fit.abundance["estimate"], fit.abundance["se"]
    lacking = np.isnan(estimates).sum(axis=0)
    # Regions fitted apart are independent, unless they rest on one estimate; then assume the worst.
    variance = se.sum(axis=0) ** 2 if shares_estimates(study.tables) else np.sum(se**2, axis=0)
    total = joint or for_count(estimates.sum(axis=0), variance, model.interval)
    if joint is None and model.interval == "lognormal":
        total = replace(total, lower=total.lower * _less_shared_bias(estimates, se, variance))
    notes = [f"no estimate for {n} of the {len(fits)} regions" if n else "" for n in lacking]
    return frame({"year": years}, total.where(lacking == 0)).assign(note=notes)


def _less_shared_bias(estimates: np.ndarray, se: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """A factor for the total's lower limit.

    Dividing by an estimated rate is too high on average, by about its squared CV. One region's
    interval is wide enough not to notice, but in a sum the errors cancel and this bias stays.
    """
    total = estimates.sum(axis=0)
    return np.exp(np.minimum(variance / total**2 - np.sum(se**2 / estimates, axis=0) / total, 0))
