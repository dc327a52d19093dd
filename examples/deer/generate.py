"""Make the synthetic files in this folder. No deer or hunter here is real.

Usage: python generate.py [FOLDER]
"""

import sys
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

YEARS = range(2010, 2025)
AGES, SEXES = ["fawn", "yearling", "adult"], ["female", "male"]
# For each hunt: its dates, its usual hunter-days and their trend, and its hazard by sex and age.
HUNTS = {
    "archery": ((10, 1), (11, 10), 40_000, 0.05, [[0.02, 0.04, 0.04], [0.02, 0.10, 0.12]]),
    "gun": ((11, 15), (11, 30), 25_000, -0.01, [[0.08, 0.16, 0.16], [0.09, 0.45, 0.40]]),
}
SURVIVAL = np.array([0.72, 0.86, 0.86])  # from the gun season to the next archery season
FAWNS_PER_DOE = np.array([0.35, 1.0, 1.0])  # by her age at the last hunt
COLLAR_YEARS, COLLARS, RADIO_LIFE = range(2015, 2020), 40, 3


def simulate(random):
    """The harvest and effort of each hunt, the true numbers, and each year's harvest rates."""
    alive = np.array([[2400, 1500, 3600], [2400, 1500, 1500]])
    harvest, effort, truth, rates = [], [], [], {}
    for place, year in enumerate(YEARS):
        truth.append({"year": year, "deer": alive.sum()})
        for hunt, (_, _, usual, trend, hazard) in HUNTS.items():
            days = round(usual * np.exp(trend * (place - 7)) * random.lognormal(0, 0.08))
            success = random.lognormal(0, 0.1)
            rates[year, hunt] = -np.expm1(-np.array(hazard) * days / usual * success)
            shot = random.binomial(alive, rates[year, hunt])
            alive = alive - shot
            effort.append({"season": hunt, "year": year, "days": days})
            for sex, counts in zip(SEXES, shot, strict=True):
                by_age = dict(zip(AGES, counts, strict=True))
                harvest.append({"sex": sex, "year": year, "season": hunt, **by_age})
        left = random.binomial(alive, SURVIVAL)
        fawns = FAWNS_PER_DOE @ left[0] * random.lognormal(0, 0.1)
        alive = np.column_stack([random.poisson(fawns / 2, 2), left[:, 0], left[:, 1:].sum(1)])
    return pd.DataFrame(harvest), pd.DataFrame(effort), pd.DataFrame(truth), rates


def follow(random, rates, start, sex, age):
    """The end and fate of a deer that is collared in winter, and has `age` at its first hunt."""
    last = start + timedelta(days=round(365 * RADIO_LIFE * random.uniform(0.6, 1)))
    today = start
    for year in range(start.year, last.year + 1):
        opening = date(year, *HUNTS["archery"][0])
        # It is still of the age that it had at the last hunt.
        survival = SURVIVAL[min(age + year - start.year - 1, 2)]
        death = today + timedelta(days=round(random.exponential(305 / -np.log(survival))))
        events = [(death, "natural")] if death < opening else []
        for hunt, (first, final, *_) in HUNTS.items():
            if random.random() < rates[year, hunt][sex, min(age + year - start.year, 2)]:
                days = (date(year, *final) - date(year, *first)).days
                events.append(
                    (date(year, *first) + timedelta(int(random.integers(days))), "harvest")
                )
        if events:
            return min([*events, (last, "lost")])
        today = date(year, *HUNTS["gun"][1])
    return last, "lost"


def collar(random, rates):
    rows = []
    for year in COLLAR_YEARS:
        for number in range(1, COLLARS + 1):
            start = date(year, 1, 10) + timedelta(int(random.integers(50)))
            sex, age = random.integers(2), random.integers(1, 3)
            end, fate = follow(random, rates, start, sex, age)
            rows.append((f"{year}-{number:02}", SEXES[sex], AGES[age], start, end, fate))
    return pd.DataFrame(rows, columns=["id", "sex", "age", "start", "end", "fate"])


def main(folder):
    random = np.random.default_rng(1)
    harvest, effort, truth, rates = simulate(random)
    for sex, name in zip(SEXES, ("does", "bucks"), strict=True):
        own = harvest[harvest["sex"] == sex].drop(columns="sex")
        own.to_csv(folder / f"synthetic_{name}.csv", index=False)
    effort.pivot(index="season", columns="year", values="days").to_csv(
        folder / "synthetic_hunter_days.csv"
    )
    collar(random, rates).to_csv(folder / "synthetic_collars.csv", index=False)
    truth.to_csv(folder / "synthetic_truth.csv", index=False)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
