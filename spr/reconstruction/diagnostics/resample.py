"""Data sets simulated from a fit: its recruits and parameters, with new chance and new effects.

Without ages there are no recruits to keep, so the population grows anew at the fitted rates.
Gaps in the real data stay gaps, and sample sizes stay what they were.
"""

from dataclasses import replace

import numpy as np
from jaxtyping import Float, Int

from spr.laplace.batches import map_rows
from spr.reconstruction.data.harvest import by_hunt, masked_mean, sort_hunts, with_hunts
from spr.reconstruction.data.observations import Observations
from spr.reconstruction.dynamics.yearly_step import (
    Conditions,
    Process,
    Stock,
    WholeAnimals,
    next_year,
    of_breeding_age,
    older_animals,
)
from spr.reconstruction.fitting.estimates import Estimated
from spr.reconstruction.likelihood.objective import problem_for
from spr.reconstruction.likelihood.quantities import YearlyRates
from spr.reconstruction.likelihood.state_space_parameters import DRIFTS
from spr.reconstruction.sources.base import Truth
from spr.reconstruction.sources.simulating import (
    Sampling,
    clumping,
    parameters_of_fit,
    simulate_observations,
    split_among_hunts,
)

Drawn = dict[str, Float[np.ndarray, "..."]]  # rates and parameters, by name


def resample(
    fit: Estimated, rng: np.random.Generator
) -> tuple[Observations, Int[np.ndarray, "region year"]]:
    """One data set, and its true abundance."""
    prepared = fit.prepared
    plan, data = prepared.plan, prepared.observations
    harvest = sort_hunts(data, plan.years)
    years = len(data.years)
    row = (fit.solution.best.fixed, _new_effects(fit, rng), prepared.given)
    drawn = map_rows(YearlyRates(plan), problem_for(plan), row, batch_size=1)
    truth = _live(fit, {name: part[0][..., :years] for name, part in drawn.items()}, rng)

    unseen = harvest.is_open[:, :, None, :years] & ~harvest.seen[..., :years]
    aged_share = np.minimum(harvest.aged_share[:, :, None, :years], 1)
    records, sd_shares = by_hunt(data), plan.fixed.split(fit.params[0]).get("sd_shares", 0.0)
    effort = np.nan if records.effort is None else records.effort
    pattern = replace(
        records,
        aged=np.where(unseen, np.nan, records.aged),
        effort=np.where(harvest.is_open[..., :years], effort, 0.0),
        closures_known=True,
    )
    simulated = simulate_observations(
        pattern if data.hunts is None else with_hunts(pattern, data.hunts.names),
        truth,
        lambda _: rng,
        Sampling(
            None if data.total is None else aged_share,
            harvest.total_cv[..., :years],
            clumping(sd_shares, truth.harvest_as_recorded, rng),
        ),
    )
    return simulated, truth.abundance.sum(axis=(1, 2))


def _new_effects(fit: Estimated, rng: np.random.Generator) -> Float[np.ndarray, "1 effect"]:
    """Standard normal effects, with the drifts summed into walks from the middle year."""
    plan, middle = fit.prepared.plan, len(fit.prepared.observations.years) // 2
    if plan.ages == 1 and fit.prepared.arrays.own.known_removal.any():
        # Quotas follow the population, so new ones drawn blindly could wipe it out.
        return fit.solution.best.mode
    effects = rng.standard_normal(plan.structure.size)
    if plan.state_space:
        drifts = plan.in_each_year(DRIFTS)
        walks = effects[drifts].reshape(max(plan.regions, 1), plan.years, -1).cumsum(axis=1)
        effects[drifts] = (walks - walks[:, middle, None]).ravel()
    return effects[None]


def _log_growth(fit: Estimated, fitted: Drawn) -> Float[np.ndarray, " year"]:
    """Without ages, the fit's trend in growth and what its covariates add."""
    level = fit["effects_level"].value[0, 0]
    if "recruits" not in fitted:
        return level
    coefficients = fit.prepared.plan.fixed.split(fit.solution.best.fixed[0])["recruits"]
    return level + fit.prepared.arrays.own.recruitment_design[0] @ coefficients


def _live(fit: Estimated, rates: Drawn, rng: np.random.Generator) -> Truth:
    """Populations with the fit's first year and its recruits, living through these rates."""
    prepared, shape = fit.prepared, rates["harvest_rate"].shape
    years = shape[-1]
    spring, fall = (
        np.zeros(shape, dtype=int) if part is None else np.rint(part[..., :years]).astype(int)
        for part in (prepared.arrays.spring_removals, prepared.arrays.fall_removals)
    )
    known = prepared.harvest.seen if prepared.plan.scales_up_harvest else prepared.lineage.known
    estimate, known = fit["animals"].value[..., :years] - spring, known[..., :years]
    hunted = np.where(known, estimate, masked_mean(estimate, known))
    hunted = np.rint(np.maximum(hunted, 0)).astype(np.int64)
    killed = np.zeros_like(hunted)
    fitted = prepared.plan.fixed.split(fit.params[0]) | rates
    process = Process(prepared.plan.pooled, sd_process=fitted.get("sd_process", 0.0))
    grown = of_breeding_age(prepared.plan.ages)
    if prepared.plan.ages == 1:
        process = process._replace(
            breeders=older_animals(prepared.arrays.own.breeds[0]),
            breeder_power=fitted["breeder_power"],
            sd_recruits=fitted["sd_recruits"],
        )

    def of_year(array: np.ndarray, year: int) -> np.ndarray:
        return np.moveaxis(array[..., year], 0, -1)

    for year in range(years):
        killed[..., year] = rng.binomial(hunted[..., year], rates["harvest_rate"][..., year])
        if year + 1 < years:
            conditions = Conditions(
                survival=of_year(rates["survival"], year),
                after_fall=of_year(rates["after_fall"], year),
                fall_removals=of_year(fall, year),
                spring_removals=of_year(spring, year + 1),
            )
            stock, escaped = Stock(of_year(hunted, year)), of_year(hunted - killed, year)
            if prepared.plan.ages == 1:
                stock = stock._replace(level=_log_growth(fit, fitted)[year + 1])
            later = next_year(stock, escaped, conditions, process, WholeAnimals(rng))
            # The recruits stay those of the fit.
            of_year(hunted, year + 1)[:, grown] = later.animals[:, grown]

    names = ("harvest_rate", "survival", "usual_harvest_rate", "usual_survival")
    return Truth(
        hunted + spring,
        hunted,
        killed,
        parameters=parameters_of_fit(prepared.observations, fitted),
        by_hunt=split_among_hunts(killed, rates["by_hunt"], rng) if "by_hunt" in rates else None,
        **{name: rates[name] for name in names},
    )
