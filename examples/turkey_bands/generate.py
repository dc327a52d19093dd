"""Make the synthetic files in this folder. No bird, band or hunter here is real.

Usage: python generate.py [FOLDER]
"""

import sys
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

YEARS, BANDING_YEARS = range(2010, 2025), range(2015, 2023)
AGES = ("Jake", "Tom")
HARVEST_RATE = np.array([0.10, 0.32])  # of jakes and toms, at the usual effort
SURVIVAL = 0.65  # of all but hunting
JAKES, JAKE_TREND = 9000, -0.03  # in the first year, and their yearly change
HUNTER_DAYS = 60_000
SEASON_DAYS = 28  # from 1 May
BANDS, REWARD_SHARE = 80, 0.3  # for each age in each winter
REPORTED, FOUND = 0.7, 0.03  # of standard bands on birds that are shot; of other dead birds


def simulate(random):
    """Each year's harvest, effort and true abundance, and its harvest and survival rates."""
    alive, years, rates = np.array([JAKES, round(1.1 * JAKES)]), [], {}
    for place, year in enumerate(YEARS):
        days = round(HUNTER_DAYS * random.lognormal(0, 0.1))
        hazard = -np.log1p(-HARVEST_RATE) * days / HUNTER_DAYS * random.lognormal(0, 0.1)
        odds = SURVIVAL / (1 - SURVIVAL) * random.lognormal(0, 0.15)
        harvest_rate, survival = rates[year] = -np.expm1(-hazard), odds / (1 + odds)
        shot = random.binomial(alive, harvest_rate)
        years.append((year, *shot, days, alive.sum()))
        recruits = random.poisson(JAKES * np.exp(JAKE_TREND * (place + 1) + random.normal(0, 0.2)))
        alive = np.array([recruits, random.binomial((alive - shot).sum(), survival)])
    return pd.DataFrame(years, columns=["Year", "Jakes", "Toms", "Hunter days", "truth"]), rates


def live(banded, age, reward, rates, random):
    """The day on which one bird's band came back, and how; blanks if it never did."""
    day = banded
    for year in range(banded.year, YEARS[-1] + 1):
        opening = date(year, 5, 1)
        wait = (opening - day).days
        if random.random() > rates[year - 1][1] ** (wait / 365):
            death = day + timedelta(int(random.integers(wait)))
            return (death, "Found dead") if random.random() < FOUND else (None, None)
        if random.random() < rates[year][0][age]:
            # Hunters take most of their birds in the first days.
            death = opening + timedelta(min(int(random.exponential(7)), SEASON_DAYS - 1))
            return (death, "Shot") if reward or random.random() < REPORTED else (None, None)
        day, age = opening, 1
    return None, None


def band(rates, random):
    birds = []
    for year in BANDING_YEARS:
        for age in random.permutation(np.repeat([0, 1], BANDS)):
            day = date(year, 1, 10) + timedelta(int(random.integers(60)))
            reward = random.random() < REWARD_SHARE
            back, how = live(day, age, reward, rates, random)
            birds.append((f"T{len(birds) + 1001}", day, AGES[age], 100 * reward, back, how))
    columns = ["Band", "Date banded", "Age", "Reward", "Date recovered", "How"]
    return pd.DataFrame(birds, columns=columns)


def main(folder):
    random = np.random.default_rng(1)
    years, rates = simulate(random)
    tables = {
        "harvest": years.drop(columns="truth"),
        "bands": band(rates, random),
        "truth": years[["Year", "truth"]].set_axis(["year", "abundance"], axis=1),
    }
    for name, table in tables.items():
        table.to_csv(folder / f"synthetic_{name}.csv", index=False, lineterminator="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
