"""Fits every region of a study. One that cannot be fitted does not stop the rest."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from spr._core.errors import InputError
from spr._core.progress import task
from spr._core.runtime import float64
from spr.reconstruction.data.grid import Label
from spr.reconstruction.fitting.batch import batch_size_for
from spr.reconstruction.fitting.estimates import Estimated
from spr.reconstruction.fitting.optimizing import optimize
from spr.reconstruction.fitting.prepare import Prepared, prepare
from spr.reconstruction.fitting.status import judge
from spr.reconstruction.fitting.trend import trend_of
from spr.reconstruction.model import Model
from spr.reconstruction.results.downing import downing_counts, downing_table
from spr.reconstruction.results.result import Fit, Reconstruction, no_trend, shares_estimates
from spr.reconstruction.results.tabulate import empty, fits_of, no_estimates, trend_table
from spr.reconstruction.results.totals import (
    Part,
    correlation_through_priors,
    density_table,
    parts_of,
    summed_series,
    total_like,
    total_table,
)
from spr.reconstruction.results.without_ages import trends_without_level
from spr.reconstruction.sources.rates import assuming
from spr.reconstruction.study.assemble import StudyTables, assemble, region_names, similar_regions

# Fewer regions than this do not repay the compilation of a wider program.
_FEWEST_FOR_A_BATCH = 24
# Bounds the memory that the loadings of a batch take.
_MOST_CELLS = 20_000
# The values at which an assumed rate is refitted, in its standard errors.
_SENSITIVITY_STEPS = (-2, -1, 0, 1, 2)


def estimate(prepared: Prepared) -> Estimated:
    batch_size = (
        batch_size_for(prepared.plan) if len(prepared.setup.fixed) >= _FEWEST_FOR_A_BATCH else 1
    )
    return Estimated(prepared, optimize(prepared, batch_size), detail=True)


@float64
def fit_study(study: StudyTables, model: Model) -> Reconstruction:
    fits: dict[Label, Fit] = {}
    errors: dict[Label, InputError] = {}
    parts: list[Part] = []
    joint_total = None
    count = len(region_names(study))
    text = f"Fitting the model {model.name}" + f" to {count} regions" * (count > 1)
    with task(text, count if count > 1 and not model.joint else None) as run:
        for regions, prepared in _batches(study, model):
            if isinstance(prepared, InputError):
                errors[regions[0]] = prepared
            else:
                estimated = estimate(prepared)
                fits |= zip(regions, _fits(estimated), strict=True)
                joint_total = estimated.joint_total() if model.joint else None
                parts += parts_of(estimated) if count > 1 else []
            run.update(run.done + len(regions))
    if not fits:
        raise next(iter(errors.values()))
    fits |= {region: _refused(study, region, error) for region, error in errors.items()}
    areas = study.tables.get("areas")
    ordered = tuple(_with_density(fits[region], areas) for region in region_names(study))
    total = total_trend = after_hunt = density = None
    if len(ordered) > 1:
        before = [fit.abundance for fit in ordered]
        # Regions that all rest on one estimate err as one. Others share only their priors' error.
        as_one = shares_estimates(study.tables, model)
        correlation = 1.0 if as_one else correlation_through_priors(before, parts)
        total = total_table(before, model.interval, correlation, joint_total)
        after_hunt = total_like([fit.after_hunt for fit in ordered], model.interval, before, total)
        density = None if areas is None else density_table(total, after_hunt, areas)
        total_trend = no_trend()
        if all(fit.converged for fit in ordered):
            total_trend = trend_table(total["year"].to_numpy(), summed_series(parts))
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
        total_after_hunt=after_hunt,
        total_density=density,
        regional_models=dict(study.regional_models),
    )


def _batches(
    study: StudyTables, model: Model
) -> Iterator[tuple[Sequence[Label], Prepared | InputError]]:
    """Batches of regions that are ready to fit, and single ones with the reason why not."""
    if model.joint:
        regions = region_names(study)
        yield regions, prepare(assemble(study, model, regions), model)
        return
    cells = len(study.tables["harvest"]) * len(study.ages) / len(region_names(study))
    size = max(int(_MOST_CELLS / cells), 1)
    alike: dict[tuple[int, str], list[Label]] = {}
    for place, similar in enumerate(similar_regions(study)):
        for region in similar:
            alike.setdefault((place, repr(study.model_of(region, model))), []).append(region)
    pending = [s[i : i + size] for s in alike.values() for i in range(0, len(s), size)]
    while pending:
        regions = pending.pop(0)
        own = study.model_of(regions[0], model)
        try:
            prepared: Prepared | InputError = prepare(assemble(study, own, regions), own)
        except InputError as error:
            if len(regions) > 1:
                pending += [regions[: len(regions) // 2], regions[len(regions) // 2 :]]
                continue
            prepared = error
        yield regions, prepared


def _fits(estimated: Estimated) -> Iterator[Fit]:
    """Each region's fit, with the tables that are set beside it."""
    prepared = estimated.prepared
    harvest, years = prepared.harvest, prepared.observations.years
    classes = min(prepared.model.downing_classes, prepared.observations.ages_told_apart())
    counts = downing_counts(harvest, len(years), classes)
    known = (harvest.tallied | ~harvest.is_open).all(axis=1)[:, : len(years)]
    sensitivity = _sensitivity_tables(estimated)
    trends = trends_without_level(prepared, estimate)
    for place, fit in enumerate(fits_of(estimated)):
        fit = replace(fit, trend=trends.get(place, fit.trend))
        downing = downing_table(years, counts[place], known[place])
        yield replace(fit, sensitivity=sensitivity[place], downing=downing)


def _sensitivity_tables(base: Estimated) -> list[pd.DataFrame]:
    """For each region, its last estimate and its trend under each value of each assumed rate."""
    prepared = base.prepared
    data, regions = prepared.observations, np.arange(len(prepared.observations))
    if not prepared.model.assumed_rates:
        return [pd.DataFrame() for _ in regions]
    last = np.max(~np.isnan(base.abundance.estimate) * np.arange(len(data.years)), axis=1)
    own = np.where(
        judge(base).status == "converged", base.abundance.estimate[regions, last], np.nan
    )
    parts = []
    for rate, (value, se) in prepared.model.assumed_rates.items():
        for step in _SENSITIVITY_STEPS:
            if not 0 < (other := round(value + step * se, 10)) < 1:
                continue
            fit = estimate(prepare(assuming(data, rate, other), prepared.model)) if step else base
            status = judge(fit).status
            then = fit.abundance.map(lambda part: part[regions, last]).where(status == "converged")
            growth = trend_of(fit.series()).growth.where(status == "converged").estimate
            labels = {"rate": rate, "assumed": other, "year": data.years[last]}
            more = {"change": then.estimate / own - 1, "growth": growth, "status": status}
            parts.append(pd.DataFrame(labels | vars(then) | more))
    return [table.reset_index(drop=True) for _, table in pd.concat(parts).groupby(level=0)]


def _with_density(fit: Fit, areas: pd.DataFrame | None) -> Fit:
    if areas is None:
        return fit
    own = areas if len(areas) == 1 else areas[areas["region"] == fit.region]
    return replace(fit, density=density_table(fit.abundance, fit.after_hunt, own))


def _refused(study: StudyTables, region: Label, error: InputError) -> Fit:
    harvest = study.tables["harvest"]
    years = harvest.loc[harvest["region"] == region, "year"]
    abundance = no_estimates(np.arange(years.min(), years.max() + 1))
    abundance["note"] = "the region could not be fitted"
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
        abundance=abundance,
        after_hunt=abundance,
        abundance_by_sex=empty("year", "sex"),
        abundance_by_age=empty("year", *sex, "age"),
        recruitment=empty("year", *sex),
        harvest_rate=empty("year", *sex, "age"),
        survival=empty("year", *sex, "age"),
        sampling=empty("rate", "year"),
        fitted=fitted.set_axis([*fitted.columns[:-3], "observed", "expected", "residual"], axis=1),
        components={},
    )
