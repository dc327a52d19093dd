"""A population to simulate that is like one that was reconstructed."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float
from msgspec import inspect

from spr._core.errors import InputError, suggest
from spr._core.settings import rules_of
from spr.reconstruction.dynamics.links import harvest_rate_from
from spr.reconstruction.results.outlook import Draws, Processes
from spr.reconstruction.results.result import Fit, Reconstruction
from spr.reconstruction.sources.registry import all_sources
from spr.reconstruction.study.assemble import StudyTables, assemble
from spr.simulation.monitoring import Monitoring
from spr.simulation.population import ByClass, Population

# Without ages or marked animals only growth is known, and any survival will do that leaves it so.
_UNMEASURED_SURVIVAL = 0.7
_Part = TypeVar("_Part", Population, Monitoring)


@dataclass(frozen=True)
class FittedDefaults:
    """The values that a study's own settings override, and what to tell the user about them."""

    population: Population
    monitoring: Monitoring
    model: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


def start_from(reconstruction: Reconstruction, region: str | None) -> FittedDefaults:
    """Take the fit's point estimates for the truth, and its harvest records as the routine."""
    fit = _pick(reconstruction, region)
    fit.draw(1)  # refuses a fit that cannot be trusted
    assert fit._outlook is not None
    best = replace(fit._outlook, covariance=0 * fit._outlook.covariance).draw(1, 0)
    harvest_rate = harvest_rate_from(np.exp(best.log_vulnerability[0]) * best.mean_effort[:, None])
    survival, sd_survival = best.survival()[0], best.sd_survival[0]
    if best.seasons is not None:  # from the scale of the log hazard to the logit
        sd_survival = sd_survival * -np.log(survival) / (1 - survival)

    if len(_rows(reconstruction, "removals", fit.region)):
        survival = survival * _share_not_removed(fit, best.ages, best.pooled_oldest)

    years = fit.abundance["year"].to_numpy()
    harvest = _rows(reconstruction, "harvest", fit.region)
    model = reconstruction.regional_models.get(fit.region or "", reconstruction.model)
    # As the fit saw it, where several hunts make one effort.
    harvests = {n: table for n, table in reconstruction.tables.items() if n not in all_sources()}
    tables = StudyTables(harvests, reconstruction.ages)
    effort = np.full(len(years), np.nan)
    if (by_sex := assemble(tables, model, [fit.region]).effort) is not None:
        effort = pd.DataFrame(by_sex[0]).mean().to_numpy()
    recorded = bool((effort > 0).any())
    usual_effort = effort[effort > 0].mean() if recorded else 1.0
    recruits = best.recruits[0].sum(0)
    population = Population(
        years=len(years),
        abundance=float(round(fit.abundance["estimate"].mean())),
        ages=len(best.ages),
        pooled_oldest=best.pooled_oldest,
        sexes=len(best.sexes),
        harvest_rate=_by_class(harvest_rate),
        survival=_by_class(survival),
        # The fit says nothing about who bred, and may be of males alone.
        recruitment="steady",
        sd_recruitment=round(float(np.log(recruits[recruits > 0]).std()), 4),
        sd_vulnerability=_by_class(best.sd_vulnerability[0]),
        sd_survival=_by_class(sd_survival),
        random_vulnerability="shared"
        if model.random_vulnerability == "none"
        else model.random_vulnerability,
        random_survival="shared" if model.random_survival == "none" else model.random_survival,
        effort=tuple(np.where(np.isnan(effort), usual_effort, effort).tolist()),
    )
    if len(best.ages) == 1:
        population = _without_ages(population, fit, best)
    elif best.processes:
        population = _with_processes(population, best.processes, survival)
    differs = population.by_class("harvest_rate")
    groups = ["age"] * (population.ages == 2 and bool(np.ptp(differs, axis=1).any()))
    groups += ["sex"] * bool(np.ptp(differs, axis=0).any())
    monitoring = Monitoring(
        telemetry_years=min(Monitoring.telemetry_years, len(years)),
        telemetry_by=":".join(groups) or "shared",
        effort_recorded=recorded,
        missing_effort_years=_positions(np.isnan(effort) & recorded),
        **_sampling(reconstruction, fit, harvest),
    )
    # The spread of the log ratio of two ages, in a Dirichlet with equal shares.
    sd_age_ratio = fit.params.get("sd_shares", 0.0) * np.sqrt(2 * len(best.ages))
    monitoring = _capped(monitoring, sd_age_ratio=sd_age_ratio)
    kept = ["name", "variance", "catch_effort", "random_vulnerability", "random_survival"]
    note = (
        f"The populations take the estimates of {fit.region or 'a fit'} as the truth: about "
        f"{population.abundance:,.0f} animals "
    )
    if len(best.ages) == 1:
        monitoring = replace(monitoring, **_surveys(reconstruction, fit))
        kept += ["managed"] * bool(model.managed)
        note += (
            f"without ages over {len(years)} years, whose growth makes up for the mean harvest "
            "rate. Counts and an index keep their usual errors, and counts their years. "
            "Covariates and other data are not carried over."
        )
    else:
        how = "wandering recruitment and vulnerability" if best.processes else "steady recruitment"
        note += (
            f"over {len(years)} years, with {how}. Known removals count as natural deaths. Its "
            "covariates, telemetry and other auxiliary data are not carried over."
        )
    if best.hunts:
        note += " Its hunts are simulated as one."
    if groups:
        note += f" Unless telemetry_by is set, radios are counted per {' and '.join(groups)}."
    return FittedDefaults(
        population, monitoring, {key: getattr(model, key) for key in kept}, (note,)
    )


def _with_processes(
    population: Population, fitted: Processes, survival: Float[np.ndarray, "sex age"]
) -> Population:
    """A state-space fit's own variation. The simulator's nearest settings stand for some of it."""
    # A change of x in the log of the survivors is one of x / (1 - s) in the logit of survival.
    sd_survival = np.hypot(population.by_class("sd_survival"), fitted.sd_process / (1 - survival))
    return _capped(
        replace(population, sd_survival=_by_class(np.minimum(sd_survival, 1.5))),
        sd_recruitment=fitted.sd_recruits[0],
        sd_recruitment_drift=fitted.sd_level[0],
        sd_drift=fitted.sd_drift[0],
        sd_class_vulnerability=fitted.sd_c_sex[0] / np.sqrt(2),
        effort_power=fitted.effort_power[0],
    )


def _without_ages(population: Population, fit: Fit, best: Draws) -> Population:
    """Growth is survival times one plus the young, and all its variation is given to the young."""
    assert (fitted := best.processes) is not None
    rates = fit.harvest_rate.assign(sex=fit.harvest_rate.get("sex", ""))
    hunted = rates[rates["estimate"] > 0].groupby("sex")["estimate"]
    rate = hunted.mean().reindex(rates["sex"].unique()).fillna(0).clip(0.001, 0.99).to_numpy()
    survival = best.survival()[0] if len(fit.survival) else np.full((1, 1), _UNMEASURED_SURVIVAL)
    young = float(1 - survival[0, 0] * (1 - rate[0]))  # their share of next year's animals
    population = replace(
        population,
        harvest_rate=_by_class(rate[:, None]),
        survival=_by_class(survival),
        sd_survival=0.0,
        recruitment="breeders",
    )
    return _capped(
        population,
        sd_recruitment=fitted.sd_recruits[0] / young,
        sd_recruitment_drift=fitted.sd_level[0] / young,
        crowding=(1 - fitted.breeder_power[0]) / young,
        sd_drift=fitted.sd_drift[0],
    )


def _surveys(reconstruction: Reconstruction, fit: Fit) -> dict[str, Any]:
    """The counts and the index of a fit without ages, which has no other routine."""
    found: dict[str, Any] = {"radios": 0}
    counts, index = (_rows(reconstruction, name, fit.region) for name in ("abundance", "index"))
    if "se" in counts and (cv := (counts["se"] / counts["estimate"]).median()) > 0:
        years = _positions(fit.abundance["year"].isin(counts["year"]).to_numpy())
        found |= {"abundance_cv": round(float(cv), 6), "estimate_years": years}
    if len(index):
        stated = (index["se"] / index["estimate"]).fillna(0).median() if "se" in index else 0.0
        cv = np.hypot(stated, fit.params.filter(like="sd_index").mean())
        found["index_cv"] = round(float(np.clip(cv, 0.001, 2)), 6)
    return found


def _capped(part: _Part, **values: float) -> _Part:
    """`part` with these settings, each rounded and no larger than its annotation allows."""
    kind: type = type(part)
    capped: dict[str, Any] = {}
    for key, value in values.items():
        rule = inspect.type_info(rules_of(kind)[key])
        number = rule.types[0] if isinstance(rule, inspect.UnionType) else rule
        assert isinstance(number, inspect.FloatType) and number.le is not None
        capped[key] = round(min(float(value), number.le), 6)
    return replace(part, **capped)


def _pick(reconstruction: Reconstruction, region: str | None) -> Fit:
    names = [fit.region for fit in reconstruction.fits if fit.region is not None]
    if region is None and len(reconstruction.fits) == 1:
        return reconstruction.fits[0]
    if region is None:
        raise InputError(f"the fit has several regions. Name one of: {', '.join(names)}.")
    if region not in names:
        hint = suggest(region, names) if names else "It has no regions."
        raise InputError(f"the fit has no region '{region}'. {hint}")
    return reconstruction[region]


def _rows(reconstruction: Reconstruction, name: str, region: str | None) -> pd.DataFrame:
    table = reconstruction.tables.get(name, pd.DataFrame())
    return table[table["region"].fillna(region) == region] if "region" in table else table


def _share_not_removed(fit: Fit, ages: tuple[str, ...], pooled_oldest: bool) -> float:
    """Of the animals that the fitted rates carry to the next year, the share that arrive."""

    def by_year(table: pd.DataFrame) -> pd.DataFrame:
        return table.pivot(index="year", columns=[*table.filter(["age", "sex"])], values="estimate")

    alive = by_year(fit.abundance_by_age)
    age = alive.columns.get_level_values("age")
    carried = alive * (1 - by_year(fit.harvest_rate)) * by_year(fit.survival)
    expected = carried.loc[:, pooled_oldest | (age != ages[-1])].sum(axis=1, skipna=False)
    arrived = alive.loc[:, age != ages[0]].sum(axis=1, skipna=False).shift(-1)
    both = pd.concat([arrived, expected], axis=1).dropna().sum().to_numpy()
    return min(1.0, both[0] / both[1]) if both.all() else 1.0


def _by_class(values: Float[np.ndarray, "sex age"]) -> ByClass[float]:
    return tuple(map(tuple, values.round(6).tolist()))


def _positions(mask: Bool[np.ndarray, "year"]) -> tuple[int, ...]:
    return tuple((np.flatnonzero(mask) + 1).tolist())


def _sampling(reconstruction: Reconstruction, fit: Fit, harvest: pd.DataFrame) -> dict[str, Any]:
    """How much of the harvest was aged, reported and surveyed."""
    found: dict[str, Any] = {}
    for rate, key in (("aged", "aged_fraction"), ("reported", "reporting_rate")):
        shares = fit.sampling.loc[fit.sampling["rate"] == rate, "estimate"]
        if (shares > 0).any():
            found[key] = round(float(shares[shares > 0].mean()), 6)
    if len(survey := _rows(reconstruction, "reporting", fit.region)):
        found["reporting_survey"] = max(1, round(survey["surveyed"].sum() / len(fit.abundance)))
    if "total_harvest" in harvest:
        total = harvest["total_harvest"]
        unaged = (total > 0) & ~(harvest[list(reconstruction.ages)].sum(axis=1) > 0)
        lacking = fit.abundance["year"].isin(harvest.loc[unaged, "year"])
        found["unaged_years"] = _positions(lacking.to_numpy())
        if "total_harvest_se" in harvest:
            cv = (harvest["total_harvest_se"] / total.where(total > 0)).mean()
            found["total_cv"] = round(float(cv), 6) if cv > 0 else None
    return found
