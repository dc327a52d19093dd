"""Is the risk that the outlook states the risk that occurs?

Each simulated population is monitored for 20 years and fitted. The outlook gives the largest
harvest with a 10% risk, and the true population then lives on under that harvest.

Usage: python benchmarks/largest_harvest.py [POPULATIONS]
"""

import sys
from dataclasses import replace

import jax
import numpy as np
import pandas as pd
from scipy.optimize import brentq

import spr
from spr._core.settings import Settings
from spr.policy.largest import largest, read_search
from spr.policy.models.reconstructed.model import Start
from spr.reconstruction.dynamics.yearly_step import one_year_older
from spr.reconstruction.fitting.prepare import prepare
from spr.reconstruction.regions import estimate
from spr.reconstruction.results.tabulate import fits_of
from spr.simulation.monitoring import observe
from spr.simulation.population import grow
from spr.simulation.study_file import plan_study

SEED, PAST, AHEAD, RUNS, RISK, SHARE = 1, 20, 4, 512, 0.1, 0.65
SCENARIOS = (
    "As modelled",
    "Good and bad years come in runs",
    "Vulnerability wanders",
    "Hunters grow more efficient",
    "An unrecorded rule change",
    "Harvest is not proportional to effort",
    "Recruitment falls 3% a year",
    "500 animals",
    "The published design",
)
# The model, the control, and whether the level is a share of the last year's number or is fixed.
QUESTIONS = (
    ("state-space", "quota", "share"),
    ("state-space", "quota", "number"),
    ("state-space", "relative_effort", "share"),
    ("ht-re", "quota", "number"),
)


def monitored(cell, count, rng):
    """The whole histories, and the records of their first years."""
    truth = grow(replace(cell.population, years=PAST + AHEAD + 1), count, rng)
    past = {name: x[..., :PAST] for name, x in vars(truth).items() if hasattr(x, "shape")}
    population = replace(cell.population, years=PAST)
    return truth, observe(replace(truth, **past), population, cell.monitoring, lambda _: rng)


def advice(fit, control, level, seed):
    settings = {
        "years": AHEAD,
        "runs": RUNS,
        "seed": seed,
        "model": {"name": "reconstruction"},
        "measures": {"quasi_extinction": level},
        "largest": {"control": control, "risk": RISK},
    }
    return largest(read_search(Settings(settings), Start(fit))).iloc[0]


def filled(quota, alive, rate):
    """The kill of each age when hunters go on until they have the quota."""
    if quota >= alive.sum():
        return alive
    effort = brentq(lambda effort: alive @ (1 - (1 - rate) ** effort) - quota, 0, 1e4)
    return np.rint(alive * (1 - (1 - rate) ** effort))


def lowest(truth, row, population, control, value, rng):
    """The fewest animals before any coming hunt, with the years' true rates and this harvest."""
    usual, taken, rates, survival = (
        part[row, 0, 0]
        for part in (truth.abundance, truth.harvest, truth.harvest_rate, truth.survival)
    )
    alive, effort = usual[:, PAST], truth.effort[row, 0]
    fewest = alive.sum()
    for year in range(PAST, PAST + AHEAD):
        rate = rates[:, year]
        if control == "quota":
            killed = filled(value, alive, rate)
        else:
            change = (value * effort[PAST - 1] / effort[year]) ** population.effort_power
            killed = rng.binomial(alive, 1 - (1 - rate) ** change)
        survivors = rng.binomial(alive - killed.astype(int), survival[:, year])
        recruits = usual[:1, year + 1]
        if population.recruitment == "breeders":
            # They are the adults that lived through the year, as in the simulator.
            expected = (usual - taken)[1:, year] @ survival[1:, year]
            recruits = np.rint(recruits * survivors[1:].sum() / expected).astype(int)
        alive = np.append(recruits, one_year_older(survivors[None], True))
        fewest = min(fewest, alive.sum())
    return fewest


def outcomes(count):
    cells = {cell.scenario: cell for cell in plan_study("departures", {}).cells}
    for place, scenario in enumerate(SCENARIOS):
        population, rng = cells[scenario].population, np.random.default_rng([SEED, place])
        truth, records = monitored(cells[scenario], count, rng)
        with jax.enable_x64(True):
            models = dict.fromkeys(model for model, _, _ in QUESTIONS)
            fits = {m: fits_of(estimate(prepare(records, spr.Model(name=m)))) for m in models}
        for model, control, kind in QUESTIONS:
            for row, fit in enumerate(fits[model]):
                case = {"scenario": scenario, "question": f"{model}, {control}, {kind}"}
                if not fit.trusted:
                    yield case | {"status": "untrusted"}
                    continue
                last = truth.abundance[row, ..., PAST - 1].sum()
                level = SHARE * (last if kind == "share" else population.abundance)
                found = advice(fit, control, f"{SHARE:.0%}" if kind == "share" else level, row)
                if found["status"] == "found":
                    fell = lowest(truth, row, population, control, found["value"], rng) <= level
                    case |= {"stated": found["risk"], "occurred": float(fell)}
                yield case | {"status": found["status"]}


def main(count):
    spr.enable_cache()
    cases = pd.DataFrame(outcomes(count))
    cases = pd.concat([cases, cases.assign(scenario="All")]).reset_index(drop=True)
    cases = cases.join(pd.get_dummies(cases["status"]))
    groups = cases.groupby(["question", "scenario"], sort=False)
    table = groups[list(cases["status"].unique())].sum()
    table[["stated", "occurred"]] = 100 * groups[["stated", "occurred"]].mean()
    table["error"] = 100 * groups["occurred"].sem()
    print(table.sort_index(level=0, sort_remaining=False).round(1).to_csv())


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 80)
