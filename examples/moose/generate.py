"""Make the synthetic files in this folder. No moose, hunter or survey here is real.

Usage: python generate.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

YEARS = range(2005, 2025)
SEXES, AGES = ("Female", "Male"), ("Calf", "Yearling", "Adult")
FIRST_YEAR = np.array([[750, 450, 2900], [750, 430, 1300]])
HARVEST_RATE = np.array([[0.03, 0.06, 0.06], [0.03, 0.18, 0.20]])  # at the usual effort
SURVIVAL = np.array([[0.62, 0.90, 0.91], [0.62, 0.89, 0.89]])
CALVES_PER_COW, TICKS_ARRIVE, TICK_COST = 0.48, 2015, 0.7  # from then on, fewer calves
COUNTED, CLASSIFIED = (2006, 2010, 2014, 2018, 2023), range(2006, 2025, 2)
COUNT_CV, GROUPS_SEEN = 0.12, 0.1  # the second is the share of moose that observers classify


def simulate(random):
    """The harvest, the hunter-days, the winter surveys and the true abundance of each year."""
    harvest, effort, surveys, truth = [], [], [], []
    alive, efficiency = FIRST_YEAR, 1.0
    for year in YEARS:
        days = round(9000 * random.lognormal(0, 0.12))
        efficiency *= random.lognormal(0.01, 0.02)  # Hunters slowly get better at it.
        hazard = -np.log1p(-HARVEST_RATE) * days / 9000 * efficiency * random.lognormal(0, 0.08)
        shot = random.binomial(alive, -np.expm1(-hazard))
        left = alive - shot
        harvest += [(year, sex, *counts) for sex, counts in zip(SEXES, shot, strict=True)]
        effort.append((year, days))
        truth.append((year, alive.sum()))
        if year in COUNTED or year in CLASSIFIED:
            surveys.append(fly(year, left, random))
        odds = SURVIVAL / (1 - SURVIVAL) * random.lognormal(0, 0.12)
        wintered = random.binomial(left, odds / (1 + odds))
        adults = wintered[:, 1:].sum(axis=1)
        rate = CALVES_PER_COW * (TICK_COST if year >= TICKS_ARRIVE else 1)
        calves = random.poisson(adults[0] * rate * random.lognormal(0, 0.12) / 2, size=2)
        alive = np.column_stack([calves, wintered[:, 0], adults])
    return {
        "harvest": pd.DataFrame(harvest, columns=["Year", "Sex", *AGES]),
        "effort": pd.DataFrame(effort, columns=["Year", "Hunter days"]),
        "surveys": pd.DataFrame(surveys).convert_dtypes(),
        "truth": pd.DataFrame(truth, columns=["year", "abundance"]),
    }


def fly(year, left, random):
    """One winter's survey of the moose that the hunt left, as its report would give it."""
    row = {"Year": year}
    if year in COUNTED:
        count = left.sum() * random.lognormal(-(COUNT_CV**2) / 2, COUNT_CV)
        limits = count * np.exp(1.645 * COUNT_CV * np.array([0, -1, 1]))
        row |= zip(("Estimate", "Lo90CI", "Hi90CI"), limits.round(-1), strict=True)
    if year in CLASSIFIED:
        seen = random.binomial(left, GROUPS_SEEN)
        calves, (cows, bulls) = seen[:, 0].sum(), seen[:, 1:].sum(axis=1)
        for name, number in (("Calves per 100 cows", calves), ("Bulls per 100 cows", bulls)):
            ratio = 100 * number / cows
            row[name] = round(ratio)
            row[f"{name} SE"] = round(ratio * np.sqrt(1 / number + 1 / cows), 1)
    return row


def main(folder):
    for name, table in simulate(np.random.default_rng(1)).items():
        table.to_csv(folder / f"synthetic_{name}.csv", index=False, lineterminator="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
