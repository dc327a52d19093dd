"""Do the forecast's intervals hold the truth, given the harvest that was then taken?

Each population is monitored for 20 years and fitted. It then lives on for five, twice: hunted as
before, and under a quota of its recent harvest. The table is in docs/validation/outlook.md.

python benchmarks/forecasts.py [--replicates N] [WORD ...]    the rows whose names hold these words
"""

import argparse
import copy
from dataclasses import replace

import jax
import numpy as np
import pandas as pd
from pages import DOCS, fill, keep

import spr
from spr.reconstruction.dynamics.links import effort_for_quota
from spr.reconstruction.fitting.batch import batch_size_for
from spr.reconstruction.fitting.estimates import Estimated
from spr.reconstruction.fitting.optimizing import optimize
from spr.reconstruction.fitting.prepare import prepare
from spr.reconstruction.fitting.status import judge
from spr.reconstruction.forecast.hindcast import forecast_of, given_harvest
from spr.reconstruction.forecast.random_numbers import RandomNumbers
from spr.simulation.monitoring import observe
from spr.simulation.population import Life, history
from spr.simulation.study_file import plan_study

SEED, PAST, AHEAD, RUNS = 1, 20, 5, 500
RESULTS = DOCS / "validation/forecasts.csv"


def cells():
    departures = [c for c in plan_study("departures", {}).cells if c.model.state_space]
    herds = [c for c in plan_study("herds", {}).cells if c.model.managed]
    return {c.scenario: c for c in departures} | {f"Herd: {c.scenario.lower()}": c for c in herds}


def lived_on(life, quota=None):
    """The true numbers (replicate, year) and harvests (replicate, sex, year) of the years ahead."""
    life, numbers, harvests = copy.deepcopy(life), [], []
    for _ in range(AHEAD):
        numbers.append(life.alive.sum(axis=(1, 2, 3)))
        hazard = life.hazard()
        for sex in range(0 if quota is None else quota.shape[1]):
            animals, own = (x[:, 0, sex].T[None] * 1.0 for x in (life.alive, hazard))
            hazard[:, 0, sex] *= effort_for_quota(animals, own, quota[:, sex])[:, None]
        harvests.append(life.hunt(-np.expm1(-hazard))[:, 0].sum(axis=2))
    return np.stack(numbers, axis=-1), np.stack(harvests, axis=-1)


def scores(cell, replicates, rng):
    life = Life(replace(cell.population, years=PAST + AHEAD), replicates, rng)
    past = history(life, PAST)
    records = observe(past, replace(cell.population, years=PAST), cell.monitoring, lambda _: rng)
    with jax.enable_x64(True):
        prepared = prepare(records, cell.model)
        size = batch_size_for(prepared.plan)
        fits = Estimated(prepared, optimize(prepared, size), detail=True, batch_size=size)
    rows = np.flatnonzero(judge(fits).status == "converged")
    forecasts = [forecast_of(fits, row, RandomNumbers(int(row), RUNS), AHEAD - 1) for row in rows]
    quota = past.harvest[:, 0, ..., -3:].sum(axis=2).mean(axis=-1)
    hunted, (under_quota, _) = lived_on(life), lived_on(life, quota)
    futures = {"as before": hunted, "quota": (under_quota, np.repeat(quota[..., None], AHEAD, 2))}
    return pd.concat(
        held(forecasts, true[rows], harvest[rows], fits.abundance.estimate[rows]).assign(hunt=name)
        for name, (true, harvest) in futures.items()
    )


def held(forecasts, true, harvests, estimates):
    """By years ahead: how often each interval held the truth, and the errors."""
    limits = [
        np.quantile(given_harvest(forecast, harvest), [0.025, 0.1, 0.5, 0.9, 0.975], axis=1)
        for forecast, harvest in zip(forecasts, harvests, strict=True)
    ]
    lower, lower_80, median, upper_80, upper = np.swapaxes(limits, 0, 1)
    # A herd that has died out is held by an interval that reaches zero.
    error, unchanged = (
        np.where(true > 0, x / np.maximum(true, 1) - 1, np.nan) for x in (median, estimates[:, -1:])
    )
    found = {
        "years_ahead": np.arange(1, AHEAD + 1),
        "fits": len(true),
        "bias": np.nanmedian(error, axis=0),
        "coverage_80": np.mean((lower_80 <= true) & (true <= upper_80), axis=0),
        "coverage_95": np.mean((lower <= true) & (true <= upper), axis=0),
        "below_95": np.mean(true < lower, axis=0),
        "median_error": np.nanmedian(np.abs(error), axis=0),
        "median_error_of_no_change": np.nanmedian(np.abs(unchanged), axis=0),
    }
    return pd.DataFrame(found)


def table(rows):
    shown = {}
    for hunt, years in (("as before", (1, 3, 5)), ("quota", (3, 5))):
        for ahead in years:
            own = rows[(rows["hunt"] == hunt) & (rows["years_ahead"] == ahead)].set_index(
                "scenario"
            )
            narrow, wide = (own[f"coverage_{level}"].map("{:.0%}".format) for level in (80, 95))
            shown[f"{hunt.capitalize()}, {ahead}"] = narrow + ", " + wide
    return pd.DataFrame(shown).assign(Populations=own["fits"]).rename_axis("Kind").reset_index()


def measured(description, every, score, results, *, replicates):
    """Score the cells that the command line names. Returns the kept rows of all, in their order."""
    parser = argparse.ArgumentParser(description=description.splitlines()[0])
    parser.add_argument("words", nargs="*", default=[""])
    parser.add_argument("--replicates", type=int, default=replicates)
    parser.add_argument("--seed", type=int, default=SEED)
    options = parser.parse_args()
    spr.enable_cache()
    for place, (name, cell) in enumerate(every.items()):
        if any(word in name for word in options.words):
            found = score(cell, options.replicates, np.random.default_rng([options.seed, place]))
            keep(results, "scenario", found.assign(scenario=name))
    return pd.DataFrame({"scenario": list(every)}).merge(pd.read_csv(results))


if __name__ == "__main__":
    rows = measured(__doc__, cells(), scores, RESULTS, replicates=200)
    fill(DOCS / "validation/outlook.md", forecasts=table(rows))
